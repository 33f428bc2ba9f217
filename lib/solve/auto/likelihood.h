// SPDX-License-Identifier: GPL-3.0-or-later
// The restricted likelihood of readings. The kernel, times an unknown scale for each
// column, is read as the covariance of a random field, and lambda / weight as that of the noise.
//
// With M their sum, and Z an orthonormal basis of what the trend cannot fit, C = Z' M Z has n rows.
// Each column then has the deviance
//
//     n log(y' Z C^-1 Z' y) + log det C,
//
// which is -2 log likelihood at the best scale, up to a constant. Z does not depend on the map, so
// deviances compare across maps and orders, though not across degrees.
#pragma once

#include "covariance/dense.h"
#include "solve/auto/candidate.h"

// Its arrays belong to the Pool passed in, and it must not move.
typedef struct {
    const Readings *readings;
    bool repeats; // their scatter counts, as pure noise
    System system;
    Dense dense;
    Pool *pool;
} Likelihood;

Status likelihood_create(const Readings *readings, int degree, bool repeats, Pool *pool,
                         Likelihood *likelihood, Context *cx);

// The sum over the columns; INFINITY where rounding leaves C indefinite.
Status likelihood_deviance(Likelihood *likelihood, const TrialKernel *kernel, double *deviance,
                           Context *cx);
