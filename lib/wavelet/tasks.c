// SPDX-License-Identifier: GPL-3.0-or-later

#include "wavelet/fit.h"

// Tasks this small are not worth the system calls that measure the free memory.
static const double SMALL_BYTES = 1e7;

typedef struct {
    const Tasks *tasks;
    Context *cx;
    size_t index;
} Relay;

// Passes a task's progress on, under the name of the stage of all the tasks.
static void relay_progress(void *listener, UNUSED const char *stage, UNUSED double done,
                           double residual)
{
    const Relay *relay = listener;
    const Tasks *tasks = relay->tasks;
    progress(relay->cx, tasks->stage,
             tasks->whole ? (double)relay->index / (double)tasks->count : NAN, residual);
}

static size_t count_workers(const Tasks *tasks)
{
    const size_t workers = size_min(threads_count(), tasks->count);
    if (workers == 1 || tasks->bytes < SMALL_BYTES)
        return workers;
    return (size_t)fmax(1, fmin((double)workers, memory_available() / tasks->bytes));
}

// `cx` is NULL on all threads but the first. A lone task shows its own stages.
static Status run_task(const Tasks *tasks, size_t index, Pool *pool, void **result, Context *own,
                       Context *cx)
{
    Relay relay = {tasks, cx, index};
    if (cx && tasks->count == 1 && tasks->whole) {
        *own = context_aside(cx, NULL);
    } else if (cx) {
        *own = (Context){.listener = &relay, .on_progress = relay_progress};
        progress(own, NULL, NAN, NAN);
    }
    const Status status = tasks->run(tasks->self, index, pool, result, own);
    own->listener = NULL;
    return status;
}

Status tasks_run(const Tasks *tasks, Context *cx)
{
    const size_t workers = count_workers(tasks);
    Status status = OK;
    // With one worker the loops inside a task get the threads.
#pragma omp parallel for ordered schedule(static, 1) num_threads((int)workers) if (workers > 1)
    for (size_t index = 0; index < tasks->count; index++) {
        Pool pool = {0};
        Context own = {0};
        void *result = NULL;
        Status ended;
#pragma omp atomic read
        ended = status;
        if (ended == OK)
            ended = run_task(tasks, index, &pool, &result, &own, thread_index() ? NULL : cx);
#pragma omp ordered
        if (status == OK) {
            if (ended == OK)
                tasks->gather(tasks->self, index, result);
            else
                set_message(cx, "%s", own.message);
#pragma omp atomic write
            status = ended;
        }
        pool_free(&pool);
    }
    return status;
}
