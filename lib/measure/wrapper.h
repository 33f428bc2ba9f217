// SPDX-License-Identifier: GPL-3.0-or-later
// A Function made of another, by a rule that is written once for points, nodes and errors. It
// belongs to the Pool passed in.
#pragma once

#include "measure/function.h"

// One call of a Function.
typedef struct {
    size_t count;
    const double *points; // or NULL for the nodes of `grid` from `first` on
    const Grid *grid;
    size_t first;
    bool errors;
} Query;

// Answers the query as that member of the Function would. A query for errors is at points.
Status function_answer(const Function *function, const Measure *measure, const Query *query,
                       double *numbers, Context *cx);

typedef struct Wrapper Wrapper;

struct Wrapper {
    Status (*answer)(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx);
    // Optional: refuses a measure of the job, or gives the one that `answer` will ask for instead.
    Status (*translate)(const Measure *measure, Pool *pool, Measure *inner, Context *cx);
    const void *settings;

    // Set by function_wrap.
    Function inner;
    Pool *pool;
};

// Replaces `function` by the wrapper around it, with a copy of the `size` bytes of its settings.
Status function_wrap(Function *function, Wrapper wrapper, size_t size, Pool *pool, Context *cx);
