// SPDX-License-Identifier: GPL-3.0-or-later
// The product f(x_1) f(x_2) ... of one function along every axis, under any measure.
#pragma once

#include "kernel/criterion.h"
#include "measure/function.h"

// What the separable criterion is along each axis.
static inline Criterion axis_criterion(const Criterion *separable)
{
    return (Criterion){CRITERION_DUCHON, separable->order, 0};
}

typedef struct {
    Function function; // of one coordinate and one component; it is used without `prepare`
    Creases creases;   // where it is not smooth
    bool bounded;      // if not, means along oblique lines are refused
} Factor;

// The product belongs to the pool. Its space has no extent.
Status separable_function(const Factor *factor, size_t dim, Pool *pool, Function *function,
                          Context *cx);

// green_function.c: the Green's function of a criterion as a Function, to be written out.

// With `radial`, which needs a radial criterion, the Function has one axis, which runs along the
// first of the `dim`. It belongs to the Pool passed in, and its space has no extent.
Status green_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                      Function *function, Context *cx);
