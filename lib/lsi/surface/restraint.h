// SPDX-License-Identifier: GPL-3.0-or-later
// A check on cross-validation where the knots are coarse for the samples. What the spline cannot
// follow within a cell, such as the offset between crossing tracks, is no independent noise. GCV
// then picks a lambda so small that splines which the samples barely see swing far to fit it a
// little better.
#pragma once

#include "lsi/multigrid/multigrid.h"

// Compares the fit `x` with one that damps the shortest waves of the knots. If they differ by such
// swings, that one takes its place and `raised` is its lambda; otherwise `raised` is 0.
Status restrain_swings(Multigrid *multigrid, const ChannelOutcome *outcome, double *x,
                       double *raised, Context *cx);
