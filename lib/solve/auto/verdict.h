// SPDX-License-Identifier: GPL-3.0-or-later
// The score of some held-out predictions, with its slopes and Gauss and Newton's curvatures. Errors
// are independent of the data that predict them, so those curvatures are right on average.
#pragma once

#include "solve/auto/gaps.h"
#include "solve/descend.h"

typedef struct {
    double score; // lower is better
    // By region. Errors in one region go together, so the standard error of the difference of two
    // scores is the distance between their shares.
    double shares[GAP_REGIONS];
    double slopes[VARIABLES_MAX], curvatures[VARIABLES_MAX * VARIABLES_MAX]; // by variant
} Verdict;

// The logarithm of the mean squared error, averaged over the columns and the two kinds of
// prediction; or if `likely`, the deviance of those in order at the best scale for each column.
Status gap_test_judge(const GapTest *test, bool likely, Trials trials, Verdict *verdict,
                      Context *cx);

// These read the predictions of the last judgement of the first kind.

// The mean weight that the fit gives a reading in its own fitted value.
double gap_test_leverage(const GapTest *test, const TrialKernel *kernel);

// The deviation of a reading of unit weight.
double gap_test_noise(const GapTest *test, const TrialKernel *kernel);

// The factor on the kernel, in the working coordinates, that explains a column's errors.
double gap_test_variance(const GapTest *test, size_t column);
