// SPDX-License-Identifier: GPL-3.0-or-later
// Gap validation. Leaving out one sample tests a criterion at the spacing of the samples, where a
// sensor makes every field look smooth; a map must also bridge the gaps between tracks and under
// clouds. So points are drawn evenly in the hull of the sites, and each one's distance to the
// nearest site becomes a hole around a random reading, which is then predicted from outside it.
// Where the sites lie in strings, a hole runs all along them.
// Some readings are also predicted from all the rest, which keeps the fit right near the data.
#pragma once

#include "solve/auto/holdout.h"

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
