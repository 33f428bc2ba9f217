// SPDX-License-Identifier: GPL-3.0-or-later
// The Cholesky factor of a level's whole matrix, as a band. It gives exact degrees of freedom on
// small levels, and stands in where multigrid is slow. The factor belongs to the Pool passed in.
#ifndef GENSAMP_LSI_SURFACE_BAND_CHOLESKY_H
#define GENSAMP_LSI_SURFACE_BAND_CHOLESKY_H

#include "lsi/surface/levels.h"

typedef struct {
    const Level *level;
    size_t band;
    double *factor, *stencil;
} Direct;

double direct_operations(const Mesh *mesh);
double direct_bytes(const Mesh *mesh);

Status direct_create(const Level *level, Pool *pool, Direct *direct, Context *cx);

// `lift` is as for penalty_assemble; unless it is 0, the pivots are lifted too. False if rounding
// has made the matrix indefinite.
bool direct_factor(const Direct *direct, double lambda, double lift);

// Replaces a right side by the solution.
void direct_solve(const Direct *direct, double *x);

// The misfit and the degrees of freedom, to about 1e-5, on the level for which the two `sides` were
// made. ILL_CONDITIONED if it cannot be factored.
Status direct_trial(const Levels *levels, const Direct *sides, double lambda, Trial *trial,
                    Context *cx);

#endif
