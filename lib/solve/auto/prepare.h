// SPDX-License-Identifier: GPL-3.0-or-later
// From a problem to the readings that it is judged on. New arrays are from the pools.
#pragma once

#include "solve/auto/choose.h"

// Other measures than values cost tens of times as much, and the search takes no more than this
// many.
enum { MEASURED_MAX = 400 };

// Takes the rows that have every column, or if those are under half of the fullest column's, that
// column alone. Sets `*first` to the first column taken.
Status gather_readings(const AutoProblem *problem, Pool *pool, Readings *readings, size_t *first,
                       Context *cx);

// Of more than MEASURED_MAX, keeps the values and the narrow means, as values, if those are a fair
// share.
Status simplify_measures(Readings *readings, Pool *pool, Context *cx);

// As find_outliers, under the map that a search would start from. Absurd values are cut short
// first.
Status screen_readings(const AutoProblem *problem, const Anisotropy *anisotropy, double limit,
                       bool thorough, Readings *readings, Pool *pool, Outliers *found, Context *cx);

// Draws the outliers in, so that none of them can choose; or under a robust loss, drops them.
// The choice gets them, from `pool`.
Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *work, Pool *pool,
                     AutoChoice *choice, Context *cx);
