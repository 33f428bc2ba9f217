// SPDX-License-Identifier: GPL-3.0-or-later
// The least value of a function of one variable on an interval.
#pragma once

#include "base/base.h"

typedef struct {
    void *self;
    Status (*score)(void *self, double x, double *score, Context *cx); // may give INFINITY
    double low, high;
    double start;     // NAN scans the whole interval; otherwise walk downhill from here
    double step;      // of the scan or the walk
    double tolerance; // on x
} Minimisation;

// Brackets a minimum, then refines it. `*best` is exactly `low` or `high` if it lies at an end.
Status minimise(const Minimisation *problem, double *best, Context *cx);

// descend.c: a nearby minimum of a smooth, costly function of a few bounded variables, by
// Marquardt's method if its curvature is known, and otherwise by the BFGS method on forward
// differences. GSL's minimisers know no bounds, and take several times as many scores.

enum { VARIABLES_MAX = 40 };

// A change of 1 in each variable should be a fair step.
typedef struct {
    void *self;
    Status (*score)(void *self, const double *x, double *score, Context *cx); // may give INFINITY
    size_t count;
    double low[VARIABLES_MAX], high[VARIABLES_MAX];
    double tolerance; // a fall in the score that is not worth another step
    // Optional: the score with its slopes, and count x count curvatures that are not negative.
    Status (*curve)(void *self, const double *x, double *score, double *slopes, double *curvatures,
                    Context *cx);
    double goal; // with `curve`: a score that must be within reach, or the search is given up
} Descent;

// Starts from `x`, within the bounds, and without `curve` from its `*score`. Leaves the best point
// and its score.
Status descend(const Descent *problem, double *x, double *score, Context *cx);

// Marquardt's step, to be subtracted. A variable's damping is doubled until its step is within
// `longest`. `factor` is room for count x count numbers. False if the damped curvatures have no
// Cholesky factor.
bool marquardt_step(size_t count, const double *slopes, const double *curvatures, double longest,
                    double *dampings, double *factor, double *step);
