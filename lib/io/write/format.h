// SPDX-License-Identifier: GPL-3.0-or-later
// What a format of output is, and the parts that formats share. All write on standard output.
#ifndef GENSAMP_IO_WRITE_FORMAT_H
#define GENSAMP_IO_WRITE_FORMAT_H

#include "io/write/evaluate.h"

// What --nodata may be: any word, a number or NaN, a number, or nothing at all.
typedef enum { NODATA_WORD, NODATA_REAL, NODATA_LEVEL, NODATA_NONE } NodataKind;

struct OutputFormat {
    const char *name;
    NodataKind nodata;
    bool binary;
    bool held;        // a plane under a header, which is held in memory and cannot come in parts
    bool coordinates; // each row says where it lies
    bool points;      // takes points that are not on a grid
    Status (*check)(const OutputPlan *plan, Context *cx); // of a grid; NULL if any will do
    Status (*write_grid)(Evaluator *evaluator, Context *cx);
};

// The check of a format that holds one number a node.
Status format_check_single(const OutputPlan *plan, Context *cx);

// At the points of the spec's table: as rows of text, or as raw doubles if the format is binary.
Status write_points(Evaluator *evaluator, Context *cx);

#endif
