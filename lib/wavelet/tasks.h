// SPDX-License-Identifier: GPL-3.0-or-later
// Independent fits side by side, with results that do not depend on the number of threads.
#pragma once

#include "base/memory.h"

typedef struct {
    size_t count;
    double bytes; // that one task needs
    void *self;
    // Runs on any thread, and leaves in `*result` something that belongs to the pool.
    Status (*run)(void *self, size_t index, Pool *pool, void **result, Context *cx);
    // Takes the results one at a time, in the order of the tasks.
    void (*gather)(void *self, size_t index, const void *result);
    const char *stage; // under which to show progress
    bool whole;        // these tasks are all of that stage, so its finished share is known
} Tasks;

// Fails as the first task to fail did.
Status tasks_run(const Tasks *tasks, Context *cx);
