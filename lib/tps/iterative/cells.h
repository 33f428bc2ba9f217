// SPDX-License-Identifier: GPL-3.0-or-later
// A small problem that stands in for a large one in the search for lambda: the weighted means of
// the values over compact cells, each at its centroid. Where the fit has far fewer degrees of
// freedom than there are cells, it is nearly flat across each. Both problems then have the same fit
// and the same degrees of freedom, and their misfits differ by a constant, the scatter within the
// cells.
#ifndef GENSAMP_TPS_ITERATIVE_CELLS_H
#define GENSAMP_TPS_ITERATIVE_CELLS_H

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
} Cells;

// The large problem.
typedef struct {
    const System *system;
    const size_t *order; // from iterative_order
    size_t columns;
    const double *weights, *values;
    const double *tolerances; // by column, for a trial; they must outlive the Cells
} CellSource;

// Whether means at centroids keep the side conditions: for plain values, and degrees up to 1.
bool cells_suit(const System *system);

// Replaces what `cells` held. `count` is a power of two.
Status cells_create(Cells *cells, const CellSource *source, size_t count, Context *cx);
void cells_free(Cells *cells);

// For a LambdaSearch, whose `self` is the Cells.
Status cells_try(void *self, double lambda, Trial *trial, Context *cx);

#endif
