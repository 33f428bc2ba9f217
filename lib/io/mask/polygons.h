// SPDX-License-Identifier: GPL-3.0-or-later
// Polygons, and which points they hold. A point on an edge is held.
#pragma once

#include "io/mask/lines.h"

typedef struct {
    double x[2], y[2]; // the lower end first
    int winding;       // 1 if its ring runs down it
} PolygonSide;

// Edges are listed under each of the horizontal slabs that they touch. The arrays belong to the
// Pool passed in.
typedef struct {
    double low[2], high[2];
    double slack[2]; // by axis: how near to an edge counts as on it
    bool united;     // the union of a vector file's polygons; if not, the even-odd rule
    double turn;     // the period of x, or 0
    size_t slab_count;
    size_t *starts; // of each slab in `edges`, and the end of the last
    PolygonSide *edges;
} Polygons;

// Each line is a ring, which closes itself.
Status polygons_build(const Lines *given, const Space *space, Pool *pool, Polygons *polygons,
                      Context *cx);

// Clears `inside` for each point that is not held. Points are `stride` apart, and start with x and
// y. Points along a scan line are tested together.
void polygons_apply(const Polygons *polygons, size_t count, const double *points, size_t stride,
                    bool *inside);
