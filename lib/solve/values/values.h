// SPDX-License-Identifier: GPL-3.0-or-later
// What is done to values before a fit.
#pragma once

#include "solve/auto/choose.h"

// transform.c: whether skewed values are better fitted as their square roots or their logarithms.
//
// Each is judged by the pinball loss of the quantiles that it gives for held-out values, in the
// values' own units. One criterion, chosen on the roots, makes all the predictions.

// The values are not negative, and a long tail of high ones holds most of their variance.
bool values_are_skewed(size_t count, const double *values, size_t stride);

// For a problem of one column. `start` is as auto_choose takes it.
Status values_transform(const AutoProblem *problem, const AutoChoice *start, ValueMap *map,
                        Context *cx);

// censoring.c: censored values, each counted by the chance that a measurement lies on its side of
// the limit.
//
// Expectation propagation (Minka, 2001) finds for each the value and the sigma that would move the
// prediction from the others to the same mean and variance. The criterion is chosen by stochastic
// EM: on draws of the hidden measurements under the criterion before.

// For a problem of one column of values. Arrays are by its rows.
typedef struct {
    const double *limits;    // or the values that are exact
    const int8_t *sides;     // -1 below the limit, 1 above, 0 if exact
    double least, most;      // no measurement is outside these, which may be infinite
    double *values, *sigmas; // that stand in for the limits in a fit
    double *draws;           // that do so in a choice
} Censoring;

// Sets the draws to their means, as if the values were independent and normal.
void censoring_start(size_t count, const Censoring *censoring);

// Sets the values, the sigmas and new draws, under a choice whose lambda and variance are positive.
// The problem's values are the old draws.
Status censoring_update(const AutoProblem *problem, const AutoChoice *choice,
                        const Censoring *censoring, Context *cx);
