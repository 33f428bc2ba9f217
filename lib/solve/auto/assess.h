// SPDX-License-Identifier: GPL-3.0-or-later
// What held-out predictions say of a candidate once the search is over. The readings are distinct.
#ifndef GENSAMP_SOLVE_AUTO_ASSESS_H
#define GENSAMP_SOLVE_AUTO_ASSESS_H

#include "solve/auto/candidate.h"

// The figures of the same names in an AutoChoice.
Status candidate_assess(const Readings *readings, const Candidate *candidate, double *cv,
                        double *deviation, double *variances, Context *cx);

// Raises lambda for a robust loss, which ignores an outlier only where the fit gives a sample
// little say in its own value. Readings without their outliers may ask for less smoothing.
Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx);

// Sets `*wild` if a curve of Duchon's may be expected to leave the whole range of its values in the
// widest gap, which is more than a hole can test.
Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx);

#endif
