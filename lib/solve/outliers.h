// SPDX-License-Identifier: GPL-3.0-or-later
// Gross outliers, such as a fill value that nobody flagged. Under l1 and Huber's loss the fit does
// not depend on how far away they lie, but rounding and tolerances would.
#pragma once

#include "solve/loss.h"

// The median size of a standard normal number.
#define MEDIAN_NORMAL 0.674489750196082

// The range of all but the 15% of values at each end.
typedef struct {
    double low, high;
} Bulk;

Status find_bulk(size_t count, const double *values, Bulk *bulk, Context *cx);

// A steep trend hides outliers within the range of the data. This fits the columns of `basis`,
// count x terms, robustly, and gives the fit; or zeros, if it explains little.
Status find_steep_trend(size_t count, size_t terms, const double *basis, const double *values,
                        double *trend, Context *cx);

// Minimises the loss for these data, and gives the fitted values.
typedef Status LossSolver(void *self, const double *given, double *fitted, Context *cx);

// Solves with the far outliers drawn in, and again with more room if the fit then comes near one.
// The result is that of the problem as given, of which only count, given and sigmas are read.
Status solve_without_outliers(const Loss *loss, const LossProblem *problem, LossSolver *solve,
                              void *self, double *fitted, Context *cx);
