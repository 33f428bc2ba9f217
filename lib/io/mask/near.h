// SPDX-License-Identifier: GPL-3.0-or-later
// Whether a point lies within a distance of any site, by a k-d tree.
#pragma once

#include "base/kdtree.h"

typedef struct {
    KdTree tree;
    double scale; // 1 / distance
} NearMask;

// The arrays belong to `pool`.
Status near_build(const double *sites, size_t count, size_t dim, double distance, Pool *pool,
                  NearMask *mask, Context *cx);

// Clears `near` for each point that is farther than the distance from every site, and skips the
// points for which it is clear already. The points are `stride` apart.
void near_apply(const NearMask *mask, size_t count, const double *points, size_t stride,
                bool *near);
