// SPDX-License-Identifier: GPL-3.0-or-later
// The restricted likelihood of a few hundred readings. The kernel, times an unknown scale for each
// column, is read as the covariance of a random field, and lambda / weight as that of the noise.
//
// With K and y multiplied by the roots of the weights, and Z an orthonormal basis of what the free
// terms cannot fit, C = Z' K Z + lambda has n rows. Each column then has the deviance
//
//     n log(y' Z C^-1 Z' y) + log det C,
//
// which is -2 log likelihood at the best scale, up to a constant. Z does not depend on the map, so
// deviances compare across maps and orders, though not across degrees.
#ifndef GENSAMP_SOLVE_AUTO_LIKELIHOOD_H
#define GENSAMP_SOLVE_AUTO_LIKELIHOOD_H

#include "solve/auto/candidate.h"

// Its arrays belong to the Pool passed in.
typedef struct {
    const Readings *readings;
    size_t terms;
    double *basis; // of the free terms
    double *data;  // y less its trend, count x columns by columns
    double *matrix, *work, *roots;
} Likelihood;

Status likelihood_create(const Readings *readings, int degree, Pool *pool, Likelihood *likelihood,
                         Context *cx);

// The sum over the columns; INFINITY where rounding leaves C indefinite.
Status likelihood_deviance(const Likelihood *likelihood, const TrialKernel *kernel,
                           double *deviance, Context *cx);

#endif
