// SPDX-License-Identifier: GPL-3.0-or-later
// Setting outliers aside, so that a criterion for a robust loss is chosen on the other readings.
#ifndef GENSAMP_SOLVE_AUTO_SCREEN_H
#define GENSAMP_SOLVE_AUTO_SCREEN_H

#include "solve/auto/candidate.h"

// Keeps the readings that the other kept ones predict about as well as most. Until a criterion has
// been chosen, set `rough`: only the candidate's map and criterion are then used, with enough
// smoothing that an outlier hardly moves its neighbours. The result belongs to `pool`.
Status screen_outliers(const Readings *all, const Candidate *candidate, bool rough, Pool *pool,
                       Readings *kept, Context *cx);

#endif
