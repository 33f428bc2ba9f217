// SPDX-License-Identifier: GPL-3.0-or-later
// Runs (a few megabytes each) of output values from a Function: all the measures and their errors,
// side by side, with NAN where a point is masked or has no coordinates.
#pragma once

#include "io/geo/crs.h"
#include "io/write/nodes.h"
#include "measure/function.h"

// What a spec means for functions on one space.
typedef struct {
    const OutputSpec *spec;
    const Space *space; // which holds those of all the groups
    MeasureList measures;
    bool errors;
    size_t width;          // numbers that the measures and their errors give at a point
    Nodes nodes;           // unless the spec has points
    size_t bands[DIM_MAX]; // of the spec's raster: the one that holds each covariate

    // For a format with labels.
    const char *crs;
    CrsInfo crs_info;
    Label axes[RASTER_DIM_MAX];
    Label *labels; // a name and a packing for each number of a point
} OutputPlan;

// The function of one label, or the only one.
typedef struct {
    const char *label;
    bool fitted; // if not, it has no function
    Function function;
    Pool *pool; // that the function takes from; it is freed when the group has been written

    // The evaluator's.
    Mask *mask;
    double *held; // of a whole function, at all the nodes
} Group;

typedef struct {
    const OutputPlan *plan;
    size_t group_count;
    Group *groups, *group;    // and the one at hand
    const Function *function; // its own, or NULL if it has none
    size_t room;              // the most points in a run
    double *points;           // room x (dim + covariates), for the caller to fill

    const Reprojection *moving; // from the nodes to the function
    size_t capacity;            // of the arrays
    bool *wanted;               // by point; and then by channel and point, if those have masks
    double *part;
    size_t undefined; // values that the function could not give
    ValueRange written;
    size_t kept;    // runs of which the masks left some points
    double nearest; // the least distance of a point from the extent, along the first two axes
} Evaluator;

// Readies the first group that is fitted, so that it can refuse before any output. The arrays
// belong to `pool`.
Status evaluator_start(Evaluator *evaluator, const OutputPlan *plan, size_t count, Group *groups,
                       const Reprojection *moving, Pool *pool, Context *cx);

// Turns to a group; past the last is one without a function. `onward` frees those before it.
Status evaluator_select(Evaluator *evaluator, size_t index, bool onward, Context *cx);

// Makes room for runs of so many points.
Status evaluator_make_room(Evaluator *evaluator, size_t room, Pool *pool, Context *cx);

// How many numbers the measures give at a point, with their errors if there are any.
size_t evaluate_width(const MeasureList *measures, size_t components, bool errors);

// Both fill `values`, count x width. The first reads `points`, and leaves them in disorder.
Status evaluate_points(Evaluator *evaluator, const MeasureList *measures, size_t count,
                       double *values, Context *cx);
Status evaluate_nodes(Evaluator *evaluator, size_t first, size_t count, double *values,
                      Context *cx);

// The same for any number of nodes, with progress.
Status evaluate_span(Evaluator *evaluator, size_t first, size_t count, double *values, Context *cx);

// A whole plane of values, for formats that start in the north or need the range first.
typedef struct {
    size_t across, down, channels;
    double *values;   // in the order of the grid, so from the south; NAN for a gap
    double low, high; // of the values
    bool has_gaps;
} HeldGrid;

Status evaluate_whole(Evaluator *evaluator, Pool *pool, HeldGrid *held, Context *cx);

// A scan line, counted from the top.
static inline const double *held_line(const HeldGrid *held, size_t line)
{
    return held->values + (held->down - 1 - line) * held->across * held->channels;
}
