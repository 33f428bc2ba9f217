// SPDX-License-Identifier: GPL-3.0-or-later
// A small problem that stands in for a large one in the search for lambda: the weighted means of
// the values over compact bins, each at its centroid. Where the fit has far fewer degrees of
// freedom than there are bins, it is nearly flat across each. Both problems then have the same fit
// and the same degrees of freedom, and their misfits differ by a constant, the scatter within the
// bins.
#pragma once

#include "solve/smoothing.h"
#include "tps/iterative/trace.h"

// Zeroed, it is empty. It owns its memory, and must not move.
typedef struct {
    Pool pool;
    System system;
    double *weights, *means, *ridge;
    const double *tolerances;
    Solution solution;
    Iterative *solver;
    Trace trace;
} Bins;

// The large problem.
typedef struct {
    const System *system;
    const size_t *order; // from iterative_order
    size_t columns;
    const double *weights, *values;
    const double *tolerances; // by column, for a trial; they must outlive the Bins
} BinSource;

// Whether means at centroids keep the side conditions: for plain values, and degrees up to 1.
bool bins_suit(const System *system);

// Replaces what `bins` held. `count` is a power of two.
Status bins_create(Bins *bins, const BinSource *source, size_t count, Context *cx);
void bins_free(Bins *bins);

// For a LambdaSearch, whose `self` is the Bins.
Status bins_try(void *self, double lambda, Trial *trial, Context *cx);
