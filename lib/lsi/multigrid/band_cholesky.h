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
    double *factor, *work;
} Cholesky;

double cholesky_operations(const Mesh *mesh);
double cholesky_bytes(const Mesh *mesh);

// Of the WHOLE_MESH, or of the slab around the seam of a periodic axis.
Status cholesky_create(const Level *level, size_t seam, Pool *pool, Cholesky *cholesky,
                       Context *cx);

// With `lifted`, the pivots are raised by PIVOT_LIFT. False if rounding has made the matrix
// indefinite.
bool cholesky_factor(const Cholesky *cholesky, const double *stencil, bool lifted);

// Replaces a right side by the solution, which is 0 outside a slab.
void cholesky_solve(const Cholesky *cholesky, double *x);

// The misfit and df, to about 1e-5, on the level of the two `sides`; or ILL_CONDITIONED. With
// A = G + lambda P, df = tr(A^-1 G) = N - lambda tr(A^-1 P) = N - d log det A / d log lambda.
Status cholesky_trial(const Levels *levels, const Cholesky *sides, const Polynomials *polynomials,
                      double lambda, Trial *trial, Context *cx);
