// SPDX-License-Identifier: GPL-3.0-or-later
// Whether points lie in the convex hull of some sites, in any dimension. The hull is never built:
// Wolfe's method (1976) finds its nearest point from the few sites that lie farthest in certain
// directions, so sites on a lattice, a line or a plane need no special care.
#pragma once

#include "base/kdtree.h"
#include "base/space.h"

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

// The distance from a point to the hull of a tree's sites, or 0 within `slack`, and the unit `way`
// there.
double hull_distance(const KdTree *tree, const double *point, double slack, double *way);
