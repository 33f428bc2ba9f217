// SPDX-License-Identifier: GPL-3.0-or-later
// The stages of a choice before and after its search, which solve/series and solve/values share.
#pragma once

#include "solve/auto/choose.h"
#include "solve/auto/search.h"

// prepare.c: from a problem to the readings that it is judged on. New arrays are from the pools.

// Other measures than values cost tens of times as much, so the search takes at most this many.
enum { MEASURED_MAX = 400 };

// Takes the rows that have every column, or if those are under half of the fullest column's, that
// column alone. Sets `*first` to the first column taken.
Status gather_readings(const AutoProblem *problem, Pool *pool, Readings *readings, size_t *first,
                       Context *cx);

// Of more than MEASURED_MAX, keeps values and narrow means, as values, if those are a fair share.
Status simplify_measures(Readings *readings, Pool *pool, Context *cx);

// As find_outliers, under the map that a search starts from. Absurd values are cut short first.
Status screen_readings(const AutoProblem *problem, const Anisotropy *anisotropy, double limit,
                       bool thorough, Readings *readings, Pool *pool, Outliers *found, Context *cx);

// Draws the outliers in, so that none of them can choose; or under a robust loss, drops them.
// The choice gets them, from `pool`.
Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *work, Pool *pool,
                     AutoChoice *choice, Context *cx);

// assess.c: what held-out predictions say of the final candidate. The readings are distinct.

// Sets the choice's figures, its spots from the pool, and `variances` for the readings' columns.
// `weight` is that of a typical row before repeats were merged.
Status candidate_assess(const Readings *readings, const Candidate *candidate, double weight,
                        Pool *pool, AutoChoice *choice, double *variances, Context *cx);

// The factor on lambda that brings a leverage down toward ROBUST_LEVERAGE.
double stiffening(double leverage);

// Raises lambda until the fit cannot follow single readings, as a robust loss needs.
Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx);

// The variance of a curve of whole order in the middle of a gap between well known ends.
double gap_variance(double order, double gap);

// Whether a curve would leave the range of the values in its widest gap.
Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx);

Candidate candidate_of_choice(const AutoProblem *problem, const AutoChoice *choice);

// Predicts the held-out readings of a new test, for a tuner with nothing free.
Status candidate_test(Tuner *tuner, const Candidate *candidate, Context *cx);
