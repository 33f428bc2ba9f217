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
    const double *data, *weights; // data has `columns` numbers for each
} CubicSeries;

// The weighted misfit of all columns, and n - df, in one pass that stores nothing.
void cubic_trial(const CubicSeries *series, double lambda, double *misfit, double *freedom);

// Where a solve puts one column: `coefficients` as the data, and `pieces` by knot and column.
typedef struct {
    double *coefficients, *pieces;
    double energy;
} CubicFit;

// False if the pieces fail to join by more than `allowance`.
bool cubic_solve(const CubicSeries *series, const double *ridge, size_t column, double allowance,
                 CubicFit *fit);
