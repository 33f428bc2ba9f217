// SPDX-License-Identifier: GPL-3.0-or-later
// Isolated outliers: readings far from what their neighbours predict, by the measure of the ground
// there, and which their neighbours do not support. Steps, narrow peaks and hot spots are none.
#pragma once

#include "solve/auto/candidate.h"

// Where outliers start by default, in local deviations.
#define OUTLIER_LIMIT 6.0

// Its arrays belong to the Pool passed in.
typedef struct {
    size_t count;
    size_t *readings; // the farthest out first
    double *errors;   // count x columns: less what the others predict
    double *sizes;    // of those, in local deviations
} Outliers;

// Finds those beyond `limit` deviations, in the coordinates `map` x. Unless `thorough`, a long
// table is only searched where a value stands out among those nearby.
Status find_outliers(const Readings *readings, const double *map, double limit, bool thorough,
                     Pool *pool, Outliers *found, Context *cx);
