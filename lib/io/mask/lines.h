// SPDX-License-Identifier: GPL-3.0-or-later
// Lines and rings in the plane, from a file.
#pragma once

#include "base/base.h"

typedef struct {
    size_t number; // of the line of the file, or of the part
    size_t first;  // corner
    int sense;     // of a ring of a vector file's polygon: 1 for its outside, -1 for a lake; else 0
} LineStart;

typedef struct {
    Pool *pool;       // which owns the arrays
    const char *name; // of the file
    const char *crs;
    size_t count, total; // lines, and corners
    LineStart *starts;
    double (*corners)[3]; // x, y, and a height or NAN
    bool latitude_first;  // by the header
} Lines;

static inline size_t line_size(const Lines *lines, size_t index)
{
    return (index + 1 < lines->count ? lines->starts[index + 1].first : lines->total) -
           lines->starts[index].first;
}

// Adds a corner: to the last line, or with a `start` to a new one.
Status lines_add(Lines *lines, const LineStart *start, const double corner[3], Context *cx);

// A vector file, or rows of x and y in lines that blank rows or rows starting with > part. "-" is
// standard input. In a file of several layers, `layer` picks one.
Status lines_read(const char *path, const char *layer, Pool *pool, Lines *lines, Context *cx);

// A copy in the system of a space. On the globe the longitudes are first, no step goes the long way
// round unless the short way would miss the space, and all lines are in about its turn.
Status lines_place(const Lines *given, const Space *space, Pool *pool, Lines *lines, Context *cx);
