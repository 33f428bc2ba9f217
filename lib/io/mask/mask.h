// SPDX-License-Identifier: GPL-3.0-or-later
// The points that are left empty: far from the samples, outside their hull or some polygons, or in
// a long gap of a curve.
#pragma once

#include "base/kdtree.h"
#include "io/mask/near.h"
#include "io/mask/polygons.h"
#include "measure/function.h"

// Whether points lie in the convex hull of some sites, in any dimension. The hull is never built:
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
// The points are `stride` apart.
void hull_apply(const Hull *hull, size_t count, const double *points, size_t stride, bool *inside);

// The distance from a point to the hull of a tree's sites, or 0 within `slack`. Sets `way` to the
// unit vector toward the hull.
double hull_distance(const KdTree *tree, const double *point, double slack, double *way);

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
    NearMask near;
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

static inline bool mask_is_set(const MaskSpec *spec)
{
    return mask_needs_sites(spec) || spec->polygons;
}

// BAD_CALL for what does not suit the dimension.
Status mask_check(const MaskSpec *spec, size_t dim, Context *cx);

Status mask_build(const MaskSpec *spec, const Function *function, Pool *pool, Mask *mask,
                  Context *cx);

// Clears `wanted` for each point that is left empty. The points are `stride` apart.
void mask_apply(const Mask *mask, size_t count, const double *points, size_t stride, bool *wanted);
