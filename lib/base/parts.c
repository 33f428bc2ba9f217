// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/parts.h"

// A figure, or without a key a warning.
typedef struct Note {
    const char *key, *text;
    struct Note *next;
} Note;

typedef struct {
    const Context *outer;
    Pool pool;
    Note *notes, **end;
    Status status;
    const char *failure;
} Part;

static void hold_figure(void *listener, const char *key, const char *text)
{
    Part *part = listener;
    const Note note = {key ? pool_text(&part->pool, key) : NULL, pool_text(&part->pool, text),
                       NULL};
    if ((*part->end = pool_copy(&part->pool, &note, 1, sizeof note)))
        part->end = &(*part->end)->next;
}

static void hold_warning(void *listener, const char *text)
{
    hold_figure(listener, NULL, text);
}

static bool was_given(void *listener, const char *option)
{
    const Context *outer = ((const Part *)listener)->outer;
    return outer->was_given && outer->was_given(outer->listener, option);
}

static Status tell(const Parts *job, size_t index, const char *label, Status status,
                   const char *text, Context *cx)
{
    char named[MESSAGE_SIZE];
    snprintf(named, sizeof named, "%s %.200s: %.800s", job->noun, label, text);
    if (job->hear)
        return job->hear(job->self, index, status, named, cx);
    if (status != OK)
        return FAIL(cx, status, "%s", named);
    warning(cx, "%s", named);
    return OK;
}

static Status speak(const Parts *job, const Part *part, size_t index, Context *cx)
{
    char number[32], key[MESSAGE_SIZE];
    snprintf(number, sizeof number, "%zu", index + 1);
    const char *label = job->labels ? job->labels[index] : number;
    TRY(pool_check(&part->pool, cx));
    if (part->status != OK)
        return tell(job, index, label, part->status, part->failure, cx);
    for (const Note *note = part->notes; note; note = note->next)
        if (!note->key)
            TRY(tell(job, index, label, OK, note->text, cx));
        else if (snprintf(key, sizeof key, "%s[%s]", note->key, label) > 0)
            report_line(cx, key, note->text);
    return OK;
}

static void run_part(const Parts *job, size_t index, Part *part, const Context *cx)
{
    *part = (Part){cx, .end = &part->notes};
    Context own = {.listener = part,
                   .on_warning = hold_warning,
                   .was_given = was_given,
                   .on_report = hold_figure};
    part->status = job->task(job->self, index, &part->pool, &own);
    part->failure = pool_text(&part->pool, own.message);
}

Status run_parts(const Parts *job, Pool *pool, Context *cx)
{
    if (job->count == 1 && !job->labels)
        return job->task(job->self, 0, pool, cx);
    SCOPED_POOL(scratch);
    Part *parts = NEW(&scratch, Part, job->count);
    if (job->count == 1)
        run_part(job, 0, parts, cx);
    else
#pragma omp parallel for schedule(dynamic)
        for (size_t i = 0; i < job->count; i++) {
            if (thread_index() == 0)
                progress(cx, "fitting", (double)i / (double)job->count, NAN);
            threads_set(1); // for this task alone
            run_part(job, i, &parts[i], cx);
        }
    Status status = OK;
    for (size_t i = 0; i < job->count; i++) {
        status = status == OK ? speak(job, &parts[i], i, cx) : status;
        pool_adopt(pool, &parts[i].pool);
    }
    return status;
}
