// SPDX-License-Identifier: GPL-3.0-or-later
// Whether skewed values are better fitted as their square roots or their logarithms.
//
// Each is judged by the pinball loss of the quantiles that it gives for held-out values, in the
// values' own units. One criterion, chosen on the roots, makes all the predictions.
#pragma once

#include "solve/auto/choose.h"

// The values are not negative, and a long tail of high ones holds most of their variance.
bool values_are_skewed(size_t count, const double *values, size_t stride);

// For a problem of one column. `start` is as auto_choose takes it.
Status values_transform(const AutoProblem *problem, const AutoChoice *start, ValueMap *map,
                        Context *cx);
