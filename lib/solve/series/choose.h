// SPDX-License-Identifier: GPL-3.0-or-later
// The automatic choice for a curve's values: its trend, terms that return to that, and its cycles.
//
// All of these are chains, so the likelihood is exact at any times, and costs one sweep. It finds
// the cycles under an ample background, and then ranks the backgrounds. A likelihood is ruled by
// the finest scale, so gaps like the series' own may overrule it.
#pragma once

#include "solve/auto/choose.h"
#include "solve/auto/readings.h"

// Whether the problem is of this kind. `choice` holds what is given.
bool series_serves(const AutoProblem *problem, const Readings *readings, const AutoChoice *choice);

// As auto_choose, with `variances` for the readings' columns. Sets `*varies` to false, and nothing
// else, if the readings are constant or all at one site.
Status series_choose(const AutoProblem *problem, const Readings *readings, Pool *pool,
                     AutoChoice *choice, double *variances, bool *varies, Context *cx);
