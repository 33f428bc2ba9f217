// SPDX-License-Identifier: GPL-3.0-or-later
// Writing a Function on a grid or at points, in any format, on standard output.
#ifndef GENSAMP_IO_WRITE_OUTPUT_H
#define GENSAMP_IO_WRITE_OUTPUT_H

#include <stdio.h>

#include "io/table/samples.h"
#include "measure/function.h"

typedef enum { FORMAT_TABLE, FORMAT_MATRIX, FORMAT_ASC, FORMAT_PGM, FORMAT_PNG, FORMAT_F64 } Format;

// What the user asked for. Zeroed, it asks for the defaults.
typedef struct {
    const char *region, *nodes, *step; // as typed: their meaning depends on the axes
    const char *at;                    // a table of points, in place of a grid
    const char *measures;              // NULL for the value
    const char *nodata;
    size_t precision;
    Format format;
    double mask;
    size_t part, parts; // from 1; 0 for the whole

    // Set by a tool, not by an option.
    const TableSpec *points; // how to read `at`; NULL for the defaults
    bool dim_assumed; // the user did not state the dimension, so spare columns may be coordinates
    const Grid *default_grid; // in place of 101 nodes over the extent, for what was not asked
    double full_scale;        // if positive, pictures show 0 to this as grey or colour, unstretched
} OutputSpec;

// Whether the user gave a region, a count of nodes or a step.
bool output_asks_grid(const OutputSpec *spec);

// Refuses what is wrong whatever the function: call it before reading any input.
Status output_check_call(const OutputSpec *spec, Context *cx);

// Refuses what output_write would refuse of any function on this space: call it before the work.
Status output_check(const OutputSpec *spec, const Space *space, Context *cx);

// Streams tables in constant memory.
Status output_write(const OutputSpec *spec, const Function *function, Context *cx);

// Writes `count` table rows, each a point and `width` values, for output that is not a Function's.
// Precision 0 is the default. Flushes.
Status output_rows(FILE *out, const Space *space, size_t precision, size_t count,
                   const double *points, size_t width, const double *values, Context *cx);

#endif
