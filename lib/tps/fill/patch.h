// SPDX-License-Identifier: GPL-3.0-or-later
// The spline over a small hole. A speckled raster has millions of these, and the set-up of a
// general fit would take far longer than each solve. On a grid the kernel is a table by offset, so
// each is one small bordered system. Any number of threads may share a Patcher.
#pragma once

#include "base/anisotropy.h"
#include "kernel/criterion.h"
#include "measure/bounds.h"
#include "tps/fill/holes.h"

// No larger hole has a rim short enough.
enum { PATCH_CELLS_MAX = 20000 };

// Its table belongs to the Pool passed in.
typedef struct {
    int degree;
    double *kernel; // NULL if the criterion is beyond it
} Patcher;

enum { PATTERN_MAX = 80, PATTERNS = 251 };

// The rim of a single cell, as offsets from it, and the weights that fill it.
typedef struct {
    size_t count, column; // `column` tells rims apart whose offsets agree by wrapping round a row
    ptrdiff_t offsets[PATTERN_MAX];
    double weights[PATTERN_MAX];
} Pattern;

// One thread's memory of the patterns that it has solved. Zeroed, it is empty.
typedef struct {
    Pattern patterns[PATTERNS];
} PatchMemory;

// The degree is at least 0.
Status patcher_create(const Plane *plane, const Criterion *criterion, int degree,
                      const Anisotropy *anisotropy, Pool *pool, Patcher *patcher, Context *cx);

// Gives a value for each target from the values `known` at the rim, which are within the bounds.
// False if the rim is too long or too wide, or does not fix the polynomial part, or if many cells
// touch a bound, so that a general fit is needed.
bool patch_fill(const Patcher *patcher, const Plane *plane, const Bounds *bounds, Cells rim,
                const double *known, Cells targets, double *values, PatchMemory *memory);
