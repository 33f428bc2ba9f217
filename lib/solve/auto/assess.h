// SPDX-License-Identifier: GPL-3.0-or-later
// What held-out predictions say of a candidate once the search is over. The readings are distinct.
#pragma once

#include "solve/auto/choose.h"
#include "solve/auto/tune.h"

// Sets the choice's figures, its spots from the pool, and `variances` for the readings' columns.
// `weight` is that of a typical row before repeats were merged.
Status candidate_assess(const Readings *readings, const Candidate *candidate, double weight,
                        Pool *pool, AutoChoice *choice, double *variances, Context *cx);

// Raises lambda until the fit cannot follow single readings, as a robust loss needs.
Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx);

// Whether a curve would leave the range of the values in its widest gap.
Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx);

Candidate candidate_of_choice(const AutoProblem *problem, const AutoChoice *choice);

// Predicts the held-out readings of a new test. The caller frees the tuner, zeroed before.
Status candidate_test(const Readings *readings, const Candidate *candidate, Pool *pool,
                      GapTest *test, Tuner *tuner, Context *cx);
