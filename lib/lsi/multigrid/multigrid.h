// SPDX-License-Identifier: GPL-3.0-or-later
// Solves the normal equations of any level by conjugate gradients, preconditioned by a V-cycle over
// the levels below it and an exact solve for the polynomial part. The arrays belong to the Pool
// passed in.
#pragma once

#include "lsi/multigrid/polynomials.h"

typedef struct Stage Stage;

typedef struct {
    const Levels *levels;
    Pool *pool;
    Stage *stages;     // one for each level, made when first needed
    size_t iterations; // of the last solve
    const char *solver;
} Multigrid;

// What a solve must reach.
typedef struct {
    double tolerance;
    // The error of each coefficient is held against this. If it is 0, the error is held against
    // the solution, both as root mean squares weighted by the diagonal of G.
    double scale;
    const char *stage; // under which to show progress; NULL for none
} MultigridAccuracy;

double multigrid_bytes(const Mesh *mesh);

// Whether a Cholesky factor costs less than a few cycles. That is then the solver of Levels made
// `alone`.
bool multigrid_is_wasteful(const Mesh *mesh);

Status multigrid_create(const Levels *levels, Pool *pool, Multigrid *multigrid, Context *cx);

Status multigrid_polynomials(const Multigrid *multigrid, size_t level,
                             const Polynomials **polynomials, Context *cx);

// Improves the guess in `x`.
Status multigrid_solve(Multigrid *multigrid, size_t level, double lambda, const double *right,
                       const MultigridAccuracy *accuracy, double *x, Context *cx);
