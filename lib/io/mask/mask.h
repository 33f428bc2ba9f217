// SPDX-License-Identifier: GPL-3.0-or-later
// The points that are left empty: far from the samples, outside their hull or some polygons, or in
// a long gap of a curve.
#pragma once

#include "base/kdtree.h"
#include "io/mask/lines.h"
#include "measure/function.h"

// polygons.c: polygons, and which points they hold. A point on an edge is held.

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

// hull.c: whether points lie in the convex hull of some sites, in any dimension. It is never built:
// Wolfe's method (1976) finds its nearest point from the few sites that lie farthest in certain
// directions, so sites on a lattice, a line or a plane need no special care.

// Its arrays belong to the Pool passed in.
typedef struct {
    KdTree tree; // of the sites in the unit cube
    double low[DIM_MAX], scale[DIM_MAX];
    double slack; // how far outside a point may lie and count as on the hull
} Hull;

Status hull_build(const double *sites, size_t count, size_t dim, Pool *pool, Hull *hull,
                  Context *cx);

// Clears `inside` for each point outside the hull, and skips those for which it is clear already.
void hull_apply(const Hull *hull, size_t count, const double *points, bool *inside);

// The distance from a point to the hull of a tree's sites, or 0 within `slack`. Sets `way` to the
// unit vector toward the hull.
double hull_distance(const KdTree *tree, const double *point, double slack, double *way);

// How many of some rising numbers, `stride` apart, lie below x.
static inline size_t count_below(size_t count, const double *numbers, size_t stride, double x)
{
    size_t low = 0;
    for (size_t high = count; low < high;) {
        const size_t middle = (low + high) / 2;
        if (numbers[middle * stride] < x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

// A squared distance, in units of a limit, that counts as within it: a node that lies just at the
// limit stays, whatever the rounding of its coordinates.
#define WITHIN (1 + 2 * STEP_SLACK)

// Zeroed, it leaves nothing empty. On the globe the distance is in km, and the hull's edges are
// great circles. Along a period, a sample stands in every turn.
typedef struct {
    double distance, max_gap; // 0 for none
    bool hull;
    const Polygons *polygons;
} MaskSpec;

// Its arrays belong to the Pool passed in.
typedef struct Mask {
    MaskSpec spec;
    struct Mask *channels; // NULL, or what the sites of each component leave empty besides
    Space space;
    KdTree near;       // of the sites, for `distance`
    double near_scale; // 1 / that distance, as the tree measures it
    Hull hull;
    double chart[3][3];   // on the globe: the two axes of the hull's plane, and its normal
    const double *period; // NULL unless some axis has one
    size_t gap_count;
    double *gaps; // the two ends of each long gap, rising
} Mask;

static inline bool mask_needs_sites(const MaskSpec *spec)
{
    return spec->distance > 0 || spec->hull || spec->max_gap > 0;
}

Status mask_build(const MaskSpec *spec, const Function *function, Pool *pool, Mask *mask,
                  Context *cx);

// Clears `wanted` for each point that is left empty. The points are `stride` apart.
void mask_apply(const Mask *mask, size_t count, const double *points, size_t stride, bool *wanted);
