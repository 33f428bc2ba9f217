// SPDX-License-Identifier: GPL-3.0-or-later
// Preconditioned conjugate gradients, matrix-free. The caller owns every array.
#pragma once

#include "base/base.h"

typedef struct {
    size_t size;
    void *self;
    Status (*apply)(void *self, const double *x, double *product, Context *cx);
    // Optional. It may vary a little from call to call.
    Status (*precondition)(void *self, const double *residual, double *correction, Context *cx);
    // Optional: the figure held against `tolerance`. The default is the norm of the residual over
    // that of the right-hand side.
    double (*error)(void *self, const double *residual);
    double tolerance;
    size_t max_iterations;
    const char *stage; // the name under which to show progress; NULL for none
} CgProblem;

typedef struct {
    size_t iterations;
    double error;
} CgOutcome;

// Improves `x`, which holds a first guess. Fails with ILL_CONDITIONED, leaving the last iterate, if
// the tolerance is not met. The result does not depend on the number of threads.
Status cg_solve(const CgProblem *problem, const double *right, double *x, CgOutcome *outcome,
                Context *cx);
