// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of a piecewise Spline, from a fit by the banded solver. A knot has one row for each
// measurement there, and at least one.
#ifndef GENSAMP_TPS_BANDED_EXPORT_H
#define GENSAMP_TPS_BANDED_EXPORT_H

#include "tps/fit_state.h"
#include "tps/model/spline.h"

// Sets the row of each of the design's probes, and `count`. The sites and pieces belong to `pool`;
// `which`, `ridges` and the rest are left to the caller.
Status banded_export(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx);

#endif
