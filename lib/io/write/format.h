// SPDX-License-Identifier: GPL-3.0-or-later
// What a format of output is, and the parts that formats share. All write on standard output.
#pragma once

#include "io/geo/crs.h"
#include "io/table/reader.h"
#include "io/write/listing.h"
#include "io/write/output.h"
#include "io/write/parallel_text.h"
#include "io/write/spec.h"

// evaluate.c: runs (a few megabytes each) of output values from a Function. They have all the
// measures and their errors side by side, with NAN where a point is masked or has no coordinates.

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

typedef struct {
    const OutputPlan *plan;
    size_t group_count;
    Group *groups, *group;    // and the one at hand
    const Function *function; // its own, or NULL if it has none
    size_t room;              // the most points in a run
    double *points;           // room x (dim + covariates), for the caller to fill

    Reprojection moving; // from the nodes to the function
    bool *wanted;        // by point; and then by channel and point, if those have masks
    double *part;
    size_t undefined; // values that the function could not give
    ValueRange written;
    size_t kept;    // runs of which the masks left some points
    double nearest; // the least distance of a point from the extent, along the first two axes
} Evaluator;

// Given the first three fields and `moving`, readies the first group that is fitted, so that it can
// refuse before any output. The arrays belong to `pool`.
Status evaluator_start(Evaluator *evaluator, size_t first, Pool *pool, Context *cx);

// Turns to a group; past the last is one without a function. `onward` frees those before it.
Status evaluator_select(Evaluator *evaluator, size_t index, bool onward, Context *cx);

// Makes room for runs of so many points.
Status evaluator_make_room(Evaluator *evaluator, size_t room, Pool *pool, Context *cx);

// How many numbers the measures give at a point, with their errors if there are any.
size_t evaluate_width(const MeasureList *measures, size_t components, bool errors);

// Both fill `values`, count x width. The first reads `points`, and leaves them in disorder. The
// second takes any number of nodes, and shows progress.
Status evaluate_points(Evaluator *evaluator, const MeasureList *measures, size_t count,
                       double *values, Context *cx);
Status evaluate_nodes(Evaluator *evaluator, size_t first, size_t count, double *values,
                      Context *cx);

// A whole plane of values, for formats that start in the north or need the range first.
typedef struct {
    size_t across, down, channels;
    double *values;   // NAN for a gap
    double low, high; // of the values
} HeldGrid;

Status evaluate_whole(Evaluator *evaluator, bool north_first, Pool *pool, HeldGrid *held,
                      Context *cx);

// What --nodata may be: any word, a number or NaN, a number, or nothing at all.
typedef enum { NODATA_WORD, NODATA_REAL, NODATA_LEVEL, NODATA_NONE } NodataKind;

struct OutputFormat {
    const char *name;
    NodataKind nodata;
    const char *endings; // of the file names that imply it, as for path_has_ending
    const char *gaps;    // under NODATA_NONE, what they are
    bool binary;
    // Of a format with a header, whose parts cannot be joined; else 0. One of 2 takes only planes
    // with even steps.
    size_t dim_most;
    bool held;        // the whole grid is held in memory, and there is no place for groups
    bool labelled;    // with a reference system and the names of the values
    bool coordinates; // each row says where it lies
    bool points;      // takes points that are not on a grid
    Status (*check)(const OutputPlan *plan, Context *cx); // of a grid; NULL if any will do
    Status (*write_grid)(Evaluator *evaluator, Context *cx);
};

// The check of a format that holds one number a node.
Status format_check_single(const OutputPlan *plan, Context *cx);

// At the points of an open table: as rows of text, or as raw doubles if the format is binary.
Status write_points(Evaluator *evaluator, Reader *reader, Context *cx);

// Fills in the part of a plan that is for a format with labels, given the rest. The labels belong
// to `pool`.
Status labels_plan(OutputPlan *plan, Pool *pool, Context *cx);
