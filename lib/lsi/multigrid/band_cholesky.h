// SPDX-License-Identifier: GPL-3.0-or-later
// The Cholesky factor of a level's whole matrix G + lambda P0, as a band. It gives exact degrees of
// freedom on small levels, and stands in where multigrid is slow. The arrays belong to the Pool
// passed in.
#pragma once

#include "lsi/multigrid/band_order.h"
#include "lsi/multigrid/polynomials.h"

typedef struct {
    const Level *level;
    BandOrder order;
    double *factor, *stencil, *work;
} Cholesky;

double cholesky_operations(const Mesh *mesh);
double cholesky_bytes(const Mesh *mesh);

Status cholesky_create(const Level *level, Pool *pool, Cholesky *cholesky, Context *cx);

// A factor of the slab around the seam of a periodic axis, for cholesky_factor_stencil alone.
Status cholesky_create_seam(const Level *level, size_t axis, Pool *pool, Cholesky *cholesky,
                            Context *cx);

// For a matrix that has been assembled. With `lifted`, the pivots are lifted.
bool cholesky_factor_stencil(const Cholesky *cholesky, const double *stencil, bool lifted);

// `lift` is as for penalty_assemble; unless it is 0, the pivots are lifted too. False if rounding
// has made the matrix indefinite.
bool cholesky_factor(const Cholesky *cholesky, double lambda, double lift);

// Replaces a right side by the solution, which is 0 outside a slab.
void cholesky_solve(const Cholesky *cholesky, double *x);

// The misfit and df, to about 1e-5, on the level of the two `sides`; or ILL_CONDITIONED. With
// A = G + lambda P, df = tr(A^-1 G) = N - lambda tr(A^-1 P) = N - d log det A / d log lambda.
Status cholesky_trial(const Levels *levels, const Cholesky *sides, const Polynomials *polynomials,
                      double lambda, Trial *trial, Context *cx);
