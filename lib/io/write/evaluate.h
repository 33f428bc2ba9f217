// SPDX-License-Identifier: GPL-3.0-or-later
// Runs of output values from a Function: all the measures and their errors, side by side, with NAN
// where a point is masked or has no coordinates.
#ifndef GENSAMP_IO_WRITE_EVALUATE_H
#define GENSAMP_IO_WRITE_EVALUATE_H

#include "io/write/mask.h"
#include "io/write/nodes.h"

typedef struct {
    const OutputSpec *spec;
    const Function *function;
    const MeasureList *measures; // of the spec
    size_t width;                // numbers that those give at a point
    size_t room;                 // the most points in a run
    double *points;              // room x dim, for the caller to fill

    Mask mask;
    bool *wanted;
    double *part;
    size_t undefined; // values that the function could not give
} Evaluator;

// Calls the function's `prepare`. `grid` is NULL for points. The arrays belong to `pool`.
Status evaluator_start(Evaluator *evaluator, const OutputSpec *spec, const Function *function,
                       const MeasureList *measures, const Grid *grid, Pool *pool, Context *cx);

// How many numbers the measures give at a point, with their errors if there are any.
size_t evaluate_width(const MeasureList *measures, size_t components, bool errors);

// Both fill `values`, count x width. The first reads `points`, and leaves them in disorder.
Status evaluate_points(Evaluator *evaluator, const MeasureList *measures, size_t count,
                       double *values, Context *cx);
Status evaluate_nodes(Evaluator *evaluator, const Nodes *nodes, size_t first, size_t count,
                      double *values, Context *cx);

// The one warning of the values that were not defined.
void evaluator_finish(const Evaluator *evaluator, Context *cx);

#endif
