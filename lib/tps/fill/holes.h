// SPDX-License-Identifier: GPL-3.0-or-later
// The holes in one plane of a raster, and the rim of known cells from which each is filled. A hole
// is a set of empty cells that touch, at a side or a corner. Cells are numbered by scan lines.
#pragma once

#include <stdint.h>

#include "base/memory.h"

typedef struct {
    size_t dim; // 1 or 2
    size_t across, down;
    double origin[2], step[2];
    double *values; // NAN in the holes
    size_t margin;  // columns at either side that repeat those of the other, and are not filled
} Plane;

typedef struct {
    size_t count;
    size_t *cells;
} Cells;

// Its arrays belong to the Pool passed in. It stays true while the plane is filled.
typedef struct {
    const Plane *plane;
    bool *empty;    // by cell
    size_t count;   // of holes
    size_t *cells;  // hole after hole
    size_t *starts; // of each hole in `cells`, and the end of the last
} Holes;

Status holes_find(const Plane *plane, Pool *pool, Holes *holes, Context *cx);

static inline Cells hole_cells(const Holes *holes, size_t hole)
{
    return (Cells){holes->starts[hole + 1] - holes->starts[hole],
                   holes->cells + holes->starts[hole]};
}

// One thread's room for rims. Zeroed, it is empty; free its pool.
typedef struct {
    Pool pool;
    Cells rim;
    size_t room;
    uint8_t *taken; // a bit for each cell of the plane
} RimFinder;

// Sets `rim` to the known cells within `width` of the hole, and to ever sparser ones out to about
// the hole's own width, which give the slope across it. A width of 0 takes only those that touch
// it.
Status rim_find(RimFinder *finder, const Holes *holes, Cells hole, size_t width, Context *cx);

// Fills count x dim coordinates: from the plane's origin if `relative`, which keeps their digits.
void plane_sites(const Plane *plane, Cells cells, bool relative, double *sites);
