// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/parts.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/threads.h"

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

static Status speak(const Part *part, const char *noun, size_t number, Context *cx)
{
    TRY(pool_check(&part->pool, cx));
    if (part->status != OK)
        return FAIL(cx, part->status, "%s %zu: %s", noun, number, part->failure);
    for (const Note *note = part->notes; note; note = note->next) {
        char key[MESSAGE_SIZE];
        if (!note->key)
            warning(cx, "%s %zu: %s", noun, number, note->text);
        else if (snprintf(key, sizeof key, "%s[%zu]", note->key, number) > 0)
            report_line(cx, key, note->text);
    }
    return OK;
}

Status run_parts(size_t count, const char *noun, PartTask *task, void *self, Pool *pool,
                 Context *cx)
{
    if (count == 1)
        return task(self, 0, pool, cx);
    SCOPED_POOL(scratch);
    Part *parts = NEW(&scratch, Part, count);
    TRY(pool_check(&scratch, cx));
#pragma omp parallel for schedule(dynamic)
    for (size_t i = 0; i < count; i++) {
        Part *part = &parts[i];
        *part = (Part){cx, .end = &part->notes};
        Context own = {.listener = part,
                       .on_warning = hold_warning,
                       .was_given = was_given,
                       .on_report = hold_figure};
        if (thread_index() == 0)
            progress(cx, "fitting", (double)i / (double)count, NAN);
        threads_set(1); // for this task alone
        part->status = task(self, i, &part->pool, &own);
        part->failure = pool_text(&part->pool, own.message);
    }
    Status status = OK;
    for (size_t i = 0; i < count; i++) {
        status = status == OK ? speak(&parts[i], noun, i + 1, cx) : status;
        pool_adopt(pool, &parts[i].pool);
    }
    return status;
}
