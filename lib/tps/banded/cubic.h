// SPDX-License-Identifier: GPL-3.0-or-later
// The cubic smoothing spline of a long series of values, by Kalman's filter. It takes a tenth of
// the time and memory of the general band. The caller owns every array.
//
// The state is f and f' at a knot, and f'' is white noise. With its determinant carried along, the
// covariance [a b; b c] follows from sums of positive terms alone, so it keeps its digits at any
// ridge and any gap. The means can still cancel, so a solve checks that its pieces join.
#pragma once

#include "tps/banded/knots.h"

enum { CUBIC_TERMS = 4 };

// One value at each of at least three knots. The arrays go by probe.
typedef struct {
    const HermiteKnots *knots;
    const size_t *probes; // by knot; NULL if they are in order
    size_t columns;
    const double *data, *weights, *ridge; // data has `columns` numbers for each
    double *coefficients, *pieces;        // of a solve: as the data, and by knot and column
} CubicSeries;

// Gives the weighted misfit of one column, and sets n - df, in one pass that stores nothing.
double cubic_trial(const CubicSeries *series, size_t column, double lambda, double *freedom);

// Gives the energy of one column, or NAN if its pieces fail to join by more than `allowance`.
double cubic_solve(const CubicSeries *series, size_t column, double allowance);
