// SPDX-License-Identifier: GPL-3.0-or-later
// The two judges of a candidate: the likelihood, and predictions across gaps.
#pragma once

#include "covariance/dense.h"
#include "solve/auto/holdout.h"
#include "solve/minimise.h"

// likelihood.c: the restricted likelihood of readings. The kernel, times an unknown scale for each
// column, is read as the covariance of a random field, and lambda / weight as that of the noise.
//
// With M their sum, and Z an orthonormal basis of what the trend cannot fit, C = Z' M Z has n rows.
// Each column then has the deviance
//
//     n log(y' Z C^-1 Z' y) + log det C,
//
// which is -2 log likelihood at the best scale, up to a constant. Z does not depend on the map, so
// deviances compare across maps and orders, though not across degrees.

// The caller sets the fields up to the pool, and zeroes the rest. It must not move.
typedef struct {
    const Readings *readings;
    int degree;
    bool repeats; // their scatter counts, as pure noise
    Pool *pool;
    System system;
    Dense dense;
} Likelihood;

// The sum over the columns; INFINITY where rounding leaves C indefinite.
Status likelihood_deviance(Likelihood *likelihood, const TrialKernel *kernel, double *deviance,
                           Context *cx);

// gaps.c: gap validation. Leaving out one sample tests a criterion at the spacing of the samples,
// where a sensor makes every field look smooth; a map must also bridge the gaps between tracks and
// under clouds. So points are drawn evenly in the hull of the sites, and each one's distance to the
// nearest site becomes a hole around a random reading, which is then predicted from outside it.
// Where the sites lie in strings, a hole runs all along them. Some readings are also predicted from
// all the rest, which keeps the fit right near the data.

enum { GAP_REGIONS = 32 };

// Its arrays belong to the Pool passed in, and the Readings must outlive it.
typedef struct {
    Holdout across, beside; // with holes, and without
    Holdout ordered;        // for the likelihood; only under TEST_IN_ORDER
    uint8_t *regions;       // by reading: one of so many parts of the data, of equal counts
    double typical_weight;
    double gap;          // the median distance from a point in the hull to the nearest site
    double beside_share; // of the score; small until the caller raises it
} GapTest;

// What a test is for. To tune, its holes are somewhat wider than the real gaps.
typedef enum { TEST_TUNES, TEST_IN_ORDER, TEST_ASSESSES } TestUse;

// Distances are measured in the coordinates `map` x.
Status gap_test_create(const Readings *readings, const double *map, TestUse use, Pool *pool,
                       GapTest *test, Context *cx);

// verdict.c: the score of some held-out predictions, with its slopes and Gauss and Newton's
// curvatures. Errors are independent of the data that predict them, so those curvatures are right
// on average.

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
