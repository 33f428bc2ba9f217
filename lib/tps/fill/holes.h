// SPDX-License-Identifier: GPL-3.0-or-later
// The holes in one plane of a raster, and the rim of known cells from which each is filled. A hole
// is a set of empty cells that touch, at a side or a corner. Cells are numbered by scan lines.
#pragma once

#include "solve/auto/choose.h"
#include "tps/fit.h"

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

// One thread's room for rims. Zeroed but for its pool, it is empty.
typedef struct {
    Pool *pool;
    Cells rim;
    size_t room;
    uint8_t *taken; // a bit for each cell of the plane
} RimFinder;

// Sets `rim` to the known cells within `width` of the hole, and to ever sparser ones out to about
// the hole's own width, which give the slope across it. A width of 0 takes only its neighbours.
Status rim_find(RimFinder *finder, const Holes *holes, Cells hole, size_t width, Context *cx);

// Fills count x dim coordinates: from the plane's origin if `relative`, which keeps their digits.
void plane_sites(const Plane *plane, Cells cells, bool relative, double *sites);

// Whether a fill may leave the range of the cells around its hole.
//
// A spline carries the slopes at the rim on into the hole, which makes a summit of a hole on a
// hill, and a pit of a lake with steep banks. It is trusted if, out to the hole's own radius, the
// ground bends little more than the fill must to level those slopes.

typedef struct {
    double low, high; // of the known cells that touch the hole
    double excess;    // by which the fill leaves that range
} Overshoot;

Overshoot overshoot_of(const Holes *holes, Cells hole);

bool rim_shows_break(const Holes *holes, Cells hole);

// patch.c: the spline over a small hole. A speckled raster has millions of these, and the set-up of
// a general fit would take far longer than each solve. On a grid the kernel is a table by offset,
// so each is one small bordered system. Any number of threads may share a Patcher.

// No larger hole has a rim short enough.
enum { PATCH_CELLS_MAX = 20000 };

typedef struct {
    FitRequest fit; // of degree 0 at least
    size_t terms;   // of the polynomial part
    double *kernel; // NULL if the criterion is beyond it
} Patcher;

enum { PATTERN_MAX = 80, PATTERNS = 251 };

// The rim of a single cell, as offsets from it, and the weights that fill it.
typedef struct {
    size_t count, column; // `column` tells rims apart whose offsets agree by wrapping round a row
    ptrdiff_t offsets[PATTERN_MAX];
    double weights[PATTERN_MAX];
} Pattern;

// Completes a Patcher whose `fit` is set. Its table belongs to the pool.
Status patcher_create(const Plane *plane, Pool *pool, Patcher *patcher, Context *cx);

// Gives a value for each target from the values `known` at the rim, which are within the bounds.
// False if the rim is too long or too wide, or does not fix the polynomial part, or if many cells
// touch a bound, so that a general fit is needed. `patterns` is one thread's memory of PATTERNS
// that it has solved, and starts zeroed.
bool patch_fill(const Patcher *patcher, const Plane *plane, Cells rim, const double *known,
                Cells targets, double *values, Pattern *patterns);

// choice.c: choosing the criterion that fills a raster, on windows about some of its holes.

// Chooses the best exact interpolant across holes like `wanted`, which is not empty: its order, and
// if `shape` its scale and rotation. `choice` is as for auto_choose.
Status fill_choose(const Holes *holes, Cells wanted, bool shape, bool unlike_axes, Pool *pool,
                   AutoChoice *choice, Context *cx);
