// SPDX-License-Identifier: GPL-3.0-or-later
// Lines and rings in the plane, from a file.
#ifndef GENSAMP_IO_MASK_LINES_H
#define GENSAMP_IO_MASK_LINES_H

#include "base/memory.h"
#include "base/space.h"

// The arrays belong to the Pool passed in.
typedef struct {
    const char *name; // of the file
    size_t count;
    size_t *starts;      // of each line among the corners, and the end of the last
    size_t *numbers;     // of the line of the file at which each starts
    double *corners;     // x and y
    bool latitude_first; // by the header
} Lines;

// Rows of x and y, in lines that blank rows or rows starting with > part. "-" is standard input.
Status lines_read(const char *path, Pool *pool, Lines *lines, Context *cx);

// A copy with the longitudes first, in which no step goes the long way round unless the short way
// would miss the space, and all lines are in about the same turn.
Status lines_on_globe(const Lines *given, const Space *space, Pool *pool, Lines *lines,
                      Context *cx);

#endif
