// SPDX-License-Identifier: GPL-3.0-or-later
// Fits under other losses and unequal sigmas, by Douglas-Rachford splitting around the filter. The
// caller owns every array.
#pragma once

#include "restore/filter.h"
#include "solve/loss.h"

typedef struct {
    const Filter *filter;
    Loss loss;
    double lambda; // positive
    const double *given;
    const double *sigmas; // one for each of `given`; NULL if all are 1
} SplitProblem;

// The minimiser of sum loss((fitted - given) / sigma) + lambda J is the least-squares fit of other
// data at another lambda: finds those, filter_length of them. Fails with ILL_CONDITIONED if it does
// not converge.
Status splitting_solve(const SplitProblem *problem, double *targets, double *lambda,
                       size_t *iterations, Context *cx);
