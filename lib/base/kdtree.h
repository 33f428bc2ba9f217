// SPDX-License-Identifier: GPL-3.0-or-later
// A balanced k-d tree in any dimension, which keeps its sites in an order where neighbours in space
// are mostly neighbours in memory. It belongs to the Pool passed in.
#pragma once

#include "base/select.h"

enum { KD_ROOT = 1, KD_DEPTH_MAX = 32, KD_LEAF_MAX = 24 };

// Node 1 is the root, and node k has children 2k and 2k + 1. Leaves are nodes `leaves` and up.
typedef struct {
    size_t dim, count;
    double *sites; // count x dim
    size_t *order; // the index that each came with
    size_t depth, leaves;
    double *bounds; // by node: the low corner, then the high one
} KdTree;

Status kdtree_build(KdTree *tree, size_t dim, size_t count, const double *sites, Pool *pool,
                    Context *cx);

// The same with another most sites in a leaf than KD_LEAF_MAX. Under 2, some leaves are empty.
Status kdtree_build_with(KdTree *tree, size_t dim, size_t count, const double *sites,
                         size_t leaf_max, Pool *pool, Context *cx);

// Calls function(dim, ...) with a constant for the common dimensions.
#define FOR_DIM(function, dim, ...)                                                                \
    ((dim) == 2   ? function(2, __VA_ARGS__)                                                       \
     : (dim) == 3 ? function(3, __VA_ARGS__)                                                       \
                  : function(dim, __VA_ARGS__))

// Where a leaf's sites start; leaves count from 0.
static inline size_t kdtree_leaf_start(const KdTree *tree, size_t leaf)
{
    return (size_t)((uint64_t)leaf * tree->count >> tree->depth);
}

// The squared distance from a site to a node's box. `dim` repeats the tree's, as a constant.
static inline double kdtree_gap(const KdTree *tree, size_t dim, size_t node, const double *site)
{
    const double *low = tree->bounds + 2 * dim * node, *high = low + dim;
    double sum = 0;
    for (size_t axis = 0; axis < dim; axis++) {
        const double raised = site[axis] > low[axis] ? site[axis] : low[axis];
        const double gap = (raised < high[axis] ? raised : high[axis]) - site[axis];
        sum += gap * gap;
    }
    return sum;
}

// The squared distance from a site to the farthest corner of a node's box.
static inline double kdtree_farthest(const KdTree *tree, size_t node, const double *site)
{
    const double *low = tree->bounds + 2 * tree->dim * node, *high = low + tree->dim;
    double sum = 0;
    for (size_t axis = 0; axis < tree->dim; axis++) {
        const double below = site[axis] - low[axis], above = high[axis] - site[axis];
        sum += below > above ? below * below : above * above;
    }
    return sum;
}

// The nearest site to a point, by its place in the tree, and its squared distance. Those within the
// squared distance `beyond` are passed over; if all are, the distance is infinite.
Keyed kdtree_nearest(const KdTree *tree, const double *point, double beyond);
