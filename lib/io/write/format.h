// SPDX-License-Identifier: GPL-3.0-or-later
// What a format of output is, and the parts that formats share. All write on standard output.
#pragma once

#include "io/table/reader.h"
#include "io/write/evaluate.h"

// What --nodata may be: any word, a number or NaN, a number, or nothing at all.
typedef enum { NODATA_WORD, NODATA_REAL, NODATA_LEVEL, NODATA_NONE } NodataKind;

struct OutputFormat {
    const char *name;
    NodataKind nodata;
    const char *endings; // of the file names that imply it, as for path_has_ending
    const char *gaps;    // under NODATA_NONE, what they are
    bool binary;
    size_t dim_least, dim_most; // of a format with a header, whose parts cannot be joined; else 0
    bool held;                  // the whole grid is held in memory
    bool labelled;              // with a reference system and the names of the values
    bool uneven;                // its axes may have uneven steps
    bool coordinates;           // each row says where it lies
    bool groups;                // holds those of --by
    bool points;                // takes points that are not on a grid
    Status (*check)(const OutputPlan *plan, Context *cx); // of a grid; NULL if any will do
    Status (*write_grid)(Evaluator *evaluator, Context *cx);
};

// The check of a format that holds one number a node.
Status format_check_single(const OutputPlan *plan, Context *cx);

// At the points of an open table: as rows of text, or as raw doubles if the format is binary.
Status write_points(Evaluator *evaluator, Reader *reader, Context *cx);

// What a format with labels says of a grid: its reference system, and its axes' and values' names.

// Fills that part of a plan whose measures and nodes are set. The labels belong to `pool`.
Status labels_plan(const Space *space, Pool *pool, OutputPlan *plan, Context *cx);

// The labels of groups as an axis. Distinct dates or numbers are sorted; others keep their order.
typedef struct {
    size_t *places;  // by group
    double *numbers; // by group; NULL for text
    bool time;
    size_t longest; // label, in bytes
} GroupAxis;

Status group_axis(const TextSet *labels, Pool *pool, GroupAxis *axis, Context *cx);
