// SPDX-License-Identifier: GPL-3.0-or-later
// The sum of a covariance on a line times coefficients, from its smoothed states.
//
// The adjoint r gathers the coefficients from the right, and the state x gathers Q r from the left.
// Both are kept at every few dozen sites, and found again between. A free chain would lose its
// digits that way, so the first chain's x and r are kept at every site, as the solve found them.
// Arrays belong to the Pool passed in.
#pragma once

#include "states/nodes.h"

typedef struct {
    NodeRule rule;
    // For each site, `stride` apart: its coefficient, and then x and r of the first chain.
    double *rows;
    size_t stride;
    double *marks;
} StateCurve;

static inline size_t state_row_width(const StateSpace *space)
{
    return 1 + 2 * space->chains->order;
}

// With `fitted`, the rows hold only coefficients so far: this completes them, and gives the sum at
// each site.
Status state_curve_create(const StateSpace *space, size_t count, const double *sites, double *rows,
                          size_t stride, double *fitted, Pool *pool, StateCurve *curve,
                          Context *cx);

// The measure at `count` points. Points, and results, are so many numbers apart.
Status state_curve_measure(const StateCurve *curve, const Measure *measure, size_t count,
                           const double *points, size_t point_stride, double *values,
                           size_t value_stride, Context *cx);
