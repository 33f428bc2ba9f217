// SPDX-License-Identifier: GPL-3.0-or-later
// The automatic choice for a curve's values: its trend, terms that return to that, and its cycles.
//
// All of these are chains, so the likelihood is exact at any times, and costs one sweep. It finds
// the cycles under an ample background, and then ranks the backgrounds. A likelihood is ruled by
// the finest scale, so gaps like the series' own may overrule it.
#pragma once

#include "solve/auto/readings.h"

// As auto_choose. Sets `*chosen` to false, and nothing else, if the problem is of another kind, or
// if the readings are constant or all at one site.
Status series_choose(const AutoProblem *problem, const Readings *readings, Pool *pool,
                     AutoChoice *choice, bool *chosen, Context *cx);
