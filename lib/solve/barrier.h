// SPDX-License-Identifier: GPL-3.0-or-later
// Least squares under linear inequalities, for any method that can add weighted equations to its
// fit. A row is a linear function of the fit, kept between two limits. The caller owns every array.
#pragma once

#include "base/base.h"

typedef struct {
    size_t count;             // rows
    const double *low, *high; // low < high; an infinite limit is none
    void *self;

    // Minimises the method's objective plus sum weights_i (row_i - targets_i)^2, keeps that as its
    // current solution, and gives the rows there. Weights are positive, and span any range.
    Status (*fit)(void *self, const double *weights, const double *targets, double *rows,
                  Context *cx);

    double scale;     // the usual size of a row, such as the range of the values
    double stiffness; // a weight with which all rows together hold the fit as its samples do
    double softness;  // the least that it can cost to move some row by `scale`
    double tolerance; // on the rows, as a share of `scale`; at least 1e-9
} BarrierProblem;

typedef struct {
    size_t steps;   // calls of `fit`; 0 if the free fit keeps within the limits
    size_t binding; // rows that rest on a limit
} BarrierOutcome;

// `rows` holds those of the free fit, and gets those of the answer, which the last call of `fit`
// leaves with the method. ILL_CONDITIONED if the search does not settle, as when the limits cannot
// all hold.
Status barrier_minimise(const BarrierProblem *problem, double *rows, BarrierOutcome *outcome,
                        Context *cx);

// A polynomial lies between its least and its greatest Bernstein coefficient on an interval, and
// the margin falls as the square of the interval's length. So limits on those keep a whole piece of
// a curve within them, where limits at points would leak.

// Replaces the `size` factors of 1, u, u^2 ... by the Bernstein coefficients for u from `from` to
// `to`. The first and the last are the values at those ends.
void bernstein_coefficients(size_t size, double from, double to, double *terms);
