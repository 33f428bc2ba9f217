// SPDX-License-Identifier: GPL-3.0-or-later
// Writing a Function on a grid or at points, in any format, on standard output.
#pragma once

#include "io/write/spec.h"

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

// The format of this name; NULL if there is none.
const OutputFormat *output_format_named(const char *name);

// The format that the ending of a file's name implies, which is `usual` if that may be; else NULL.
const OutputFormat *output_format_of(const char *path, const OutputFormat *usual);

// Refuses what is wrong whatever the function, and reads the polygons of `clip`, and any raster in
// a plain file of `at`, into the pool. Call it before reading any other input.
Status output_open(OutputSpec *spec, Pool *pool, Context *cx);

// Refuses what needs a grid. output_write does so once it has seen that `at` is a table.
Status output_check_points(const OutputSpec *spec, Context *cx);

// Refuses what output_write would refuse of any function on this space: call it before the work.
Status output_check(const OutputSpec *spec, const Space *space, Context *cx);

// Streams tables in constant memory.
Status output_write(const OutputSpec *given, const Function *function, Context *cx);

// The same for the groups of the spec's legend, of which some must be fitted. Frees their pools as
// it goes.
Status output_write_groups(const OutputSpec *given, size_t count, Group *groups, Context *cx);

// The polygons of `clip` in a space, or NULL.
Status output_polygons(const OutputSpec *spec, const Space *space, Pool *pool,
                       const Polygons **polygons, Context *cx);
