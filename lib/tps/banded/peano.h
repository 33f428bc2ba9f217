// SPDX-License-Identifier: GPL-3.0-or-later
// Any measure of a curve, as a row over the unknowns at its knots.
//
// On each stretch the measure is that of the tail of the left state, plus the integral of
// y = L (f - trend) against its Peano kernel K. The part of K along the modes goes into the row.
// The rest no measurement has seen: under the prior y is white noise, so it adds its squared norm
// to the variance.
#pragma once

#include "tps/banded/knots.h"

// Adds the measure at x to `row`, which has `modes` numbers for each knot from range.first to
// range.last + 1, and to `drifts`. The range is that of knots_under. Returns the unseen variance.
double peano_row(const HermiteKnots *knots, const Measure *measure, double x, KnotRange range,
                 double *row, double *drifts);
