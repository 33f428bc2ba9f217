// SPDX-License-Identifier: GPL-3.0-or-later
// Kriging variances of a piecewise spline, in its local basis.
#ifndef GENSAMP_TPS_MODEL_PIECE_VARIANCE_H
#define GENSAMP_TPS_MODEL_PIECE_VARIANCE_H

#include "tps/banded/hermite.h"
#include "tps/model/piece.h"

// The variance of a measure at x, given the solved problem. NAN if memory runs out.
double piece_variance(const Hermite *hermite, const GaussRule *rule, const Measure *measure,
                      double x);

#endif
