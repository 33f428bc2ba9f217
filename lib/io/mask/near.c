// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/near.h"

enum { THREADED_POINTS = 20000, RUN_POINTS = 2048 };

// A squared distance, in units of the mask's, that counts as within it: a node that lies just at
// the distance stays, whatever the rounding of its coordinates.
static const double WITHIN = 1 + 2 * STEP_SLACK;

Status near_build(const double *sites, size_t count, size_t dim, double distance, Pool *pool,
                  NearMask *mask, Context *cx)
{
    mask->scale = 1 / fmax(distance, DBL_MIN);
    return kdtree_build(&mask->tree, dim, count, sites, pool, cx);
}

// Gaps are scaled before they are squared, which keeps extreme coordinates from overflowing.
static inline double box_gap(const NearMask *mask, const double *low, const double *high,
                             const double *point)
{
    double sum = 0;
    for (size_t axis = 0; axis < mask->tree.dim; axis++) {
        const double below = low[axis] - point[axis], above = point[axis] - high[axis];
        const double outside = below > above ? below : above;
        const double gap = (outside > 0 ? outside : 0) * mask->scale;
        sum += gap * gap;
    }
    return sum;
}

static double node_gap(const NearMask *mask, size_t node, const double *point)
{
    const double *low = mask->tree.bounds + 2 * node * mask->tree.dim;
    return box_gap(mask, low, low + mask->tree.dim, point);
}

// A site under the node that is near the point, or NULL.
static const double *search(const NearMask *mask, size_t node, const double *point)
{
    const KdTree *tree = &mask->tree;
    if (node >= tree->leaves) {
        const size_t leaf = node - tree->leaves;
        const double *end = tree->sites + kdtree_leaf_start(tree, leaf + 1) * tree->dim;
        for (const double *site = tree->sites + kdtree_leaf_start(tree, leaf) * tree->dim;
             site < end; site += tree->dim)
            if (box_gap(mask, site, site, point) <= WITHIN)
                return site;
        return NULL;
    }
    const double gaps[] = {node_gap(mask, 2 * node, point), node_gap(mask, 2 * node + 1, point)};
    const double *found = NULL;
    for (size_t i = 0, side = gaps[1] < gaps[0]; i < 2 && !found; i++, side = 1 - side)
        if (gaps[side] <= WITHIN)
            found = search(mask, 2 * node + side, point);
    return found;
}

void near_apply(const NearMask *mask, size_t count, const double *points, size_t stride, bool *near)
{
#pragma omp parallel for schedule(dynamic) if (count > THREADED_POINTS)
    for (size_t first = 0; first < count; first += RUN_POINTS) {
        const double *last = NULL; // what was near one node is often near the next
        for (size_t i = first; i < size_min(count, first + RUN_POINTS); i++) {
            const double *point = points + i * stride;
            if (!near[i] || (last && box_gap(mask, last, last, point) <= WITHIN))
                continue;
            last = search(mask, KD_ROOT, point);
            near[i] = last;
        }
    }
}
