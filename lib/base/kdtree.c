// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/kdtree.h"

enum { THREADED_SITES = 20000 };

// Orders the sites so that none before `middle` lies beyond any from it on.
ALWAYS_INLINE void part_sites(size_t dim, const KdTree *tree, size_t axis, size_t first,
                              size_t middle, size_t end)
{
    select_on((Shelf){(char *)(tree->sites + first * dim), dim * sizeof(double),
                      axis * sizeof(double), tree->order + first},
              end - first, middle - first);
}

// Bounds a node, which spans `width` leaves, and parts its sites across its widest axis.
static void split(const KdTree *tree, size_t node, size_t width)
{
    const size_t dim = tree->dim, leaf = node * width - tree->leaves;
    const size_t first = kdtree_leaf_start(tree, leaf), end = kdtree_leaf_start(tree, leaf + width);
    double *low = tree->bounds + 2 * dim * node, *high = low + dim;
    size_t widest = 0;
    for (size_t axis = 0; axis < dim; axis++) {
        double least = INFINITY, most = -INFINITY;
        for (size_t i = first; i < end; i++) {
            const double x = tree->sites[i * dim + axis];
            least = x < least ? x : least;
            most = x > most ? x : most;
        }
        low[axis] = least, high[axis] = most;
        widest = most - least > high[widest] - low[widest] ? axis : widest;
    }
    if (width > 1)
        FOR_DIM(part_sites, dim, tree, widest, first, kdtree_leaf_start(tree, leaf + width / 2),
                end);
}

Status kdtree_build(KdTree *tree, size_t dim, size_t count, const double *sites, Pool *pool,
                    Context *cx)
{
    return kdtree_build_with(tree, dim, count, sites, KD_LEAF_MAX, pool, cx);
}

Status kdtree_build_with(KdTree *tree, size_t dim, size_t count, const double *sites,
                         size_t leaf_max, Pool *pool, Context *cx)
{
    if (count > UINT32_MAX / 2)
        return FAIL(cx, TOO_LARGE, "%zu sites are too many to search among", count);
    *tree = (KdTree){.dim = dim, .count = count, .leaves = 1};
    for (; tree->leaves * leaf_max < count; tree->leaves *= 2)
        tree->depth++;
    tree->sites = COPY(pool, sites, count * dim);
    tree->order = NEW(pool, size_t, count);
    tree->bounds = NEW(pool, double, 4, dim * tree->leaves);
    for (size_t i = 0; i < count; i++)
        tree->order[i] = i;
    for (size_t nodes = 1; nodes <= tree->leaves; nodes *= 2) {
#pragma omp parallel for if (count > THREADED_SITES)
        for (size_t node = nodes; node < 2 * nodes; node++)
            split(tree, node, tree->leaves / nodes);
    }
    return OK;
}

static void seek(const KdTree *tree, size_t node, const double *point, double beyond,
                 Keyed *nearest)
{
    if (node < tree->leaves) {
        const double gaps[] = {kdtree_gap(tree, tree->dim, 2 * node, point),
                               kdtree_gap(tree, tree->dim, 2 * node + 1, point)};
        for (size_t i = 0, side = gaps[1] < gaps[0]; i < 2; i++, side ^= 1)
            if (gaps[side] < nearest->key)
                seek(tree, 2 * node + side, point, beyond, nearest);
        return;
    }
    const size_t end = kdtree_leaf_start(tree, node - tree->leaves + 1);
    for (size_t i = kdtree_leaf_start(tree, node - tree->leaves); i < end; i++) {
        const double square = squared_distance(tree->dim, point, tree->sites + i * tree->dim);
        if (square > beyond && square < nearest->key)
            *nearest = (Keyed){square, i};
    }
}

Keyed kdtree_nearest(const KdTree *tree, const double *point, double beyond)
{
    Keyed nearest = {INFINITY, 0};
    seek(tree, KD_ROOT, point, beyond, &nearest);
    return nearest;
}
