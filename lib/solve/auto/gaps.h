// SPDX-License-Identifier: GPL-3.0-or-later
// Gap validation. Leaving out one sample tests a criterion at the spacing of the samples, where a
// sensor makes every field look smooth; a map must also bridge the gaps between tracks and under
// clouds. So points are drawn evenly in the hull of the sites, and each one's distance to the
// nearest site becomes a hole around a random reading, which is then predicted from outside it.
// Some readings are also predicted from all the rest, which keeps the fit right near the data.
#ifndef GENSAMP_SOLVE_AUTO_GAPS_H
#define GENSAMP_SOLVE_AUTO_GAPS_H

#include "solve/auto/holdout.h"

enum { GAP_REGIONS = 32 };

// Its arrays belong to the Pool passed in, and the Readings must outlive it.
typedef struct {
    Holdout across, beside; // with holes, and without
    uint8_t *regions;       // by target: one of so many parts of the data, of equal counts
    double typical_weight;
    double beside_share; // of the score; small until the caller raises it
} GapTest;

// Distances are measured in the coordinates `map` x.
Status gap_test_create(const Readings *readings, const double *map, Pool *pool, GapTest *test,
                       Context *cx);

// The median distance, under a map, from a site to its neighbour of this rank, from 1.
double gap_test_spacing(const GapTest *test, const double *map, size_t rank);

// The logarithm of the mean squared error, averaged over the columns and the two kinds of
// prediction. `shares`, if not NULL, gets each region's share of that mean. Errors in one region go
// together, so the standard error of the difference of two scores is the distance between their
// shares.
Status gap_test_score(const GapTest *test, const TrialKernel *kernel, double *score, double *shares,
                      Context *cx);

// These read the predictions of the last score.

// The mean weight that the fit gives a reading in its own fitted value.
double gap_test_leverage(const GapTest *test, const TrialKernel *kernel);

// The deviation of a reading of unit weight.
double gap_test_noise(const GapTest *test, const TrialKernel *kernel);

// The factor on the kernel, in the working coordinates, that explains a column's errors.
double gap_test_variance(const GapTest *test, size_t column);

#endif
