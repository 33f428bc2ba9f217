// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/round.h"

#include "base/kdtree.h"

enum { THREADED_FROM = 2000 };

Status breaches_start(size_t dim, size_t most, Pool *pool, Breaches *breaches, Context *cx)
{
    *breaches = (Breaches){dim,
                           0,
                           NEW(pool, size_t, most),
                           NEW(pool, double, most, dim),
                           NEW(pool, double, most),
                           NEW(pool, double, most)};
    return OK;
}

double *breaches_add(Breaches *breaches, size_t index, double depth, double reach)
{
    breaches->indices[breaches->count] = index;
    breaches->depths[breaches->count] = depth;
    breaches->reaches[breaches->count] = reach;
    return breaches->sites + breaches->count++ * breaches->dim;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
static bool has_deeper(const Breaches *breaches, const KdTree *tree, size_t node, size_t own)
{
    const size_t dim = tree->dim;
    const double *site = breaches->sites + own * dim,
                 square = breaches->reaches[own] * breaches->reaches[own];
    if (kdtree_gap(tree, dim, node, site) > square)
        return false;
    if (node < tree->leaves)
        return has_deeper(breaches, tree, 2 * node, own) ||
               has_deeper(breaches, tree, 2 * node + 1, own);
    const size_t leaf = node - tree->leaves;
    for (size_t i = kdtree_leaf_start(tree, leaf); i < kdtree_leaf_start(tree, leaf + 1); i++) {
        const double deeper = breaches->depths[tree->order[i]] - breaches->depths[own];
        double distance = 0;
        for (size_t axis = 0; axis < dim; axis++) {
            const double gap = tree->sites[i * dim + axis] - site[axis];
            distance += gap * gap;
        }
        if (distance <= square && (deeper > 0 || (deeper == 0 && tree->order[i] < own)))
            return true;
    }
    return false;
}

Status breaches_keep_deepest(Breaches *breaches, Context *cx)
{
    const size_t count = breaches->count;
    if (count == 0)
        return OK;
    SCOPED_POOL(pool);
    KdTree tree;
    bool *deepest = NEW(&pool, bool, count);
    TRY(kdtree_build(&tree, breaches->dim, count, breaches->sites, &pool, cx));
#pragma omp parallel for if (count >= THREADED_FROM)
    for (size_t k = 0; k < count; k++)
        deepest[k] = !has_deeper(breaches, &tree, KD_ROOT, k);
    breaches->count = 0;
    for (size_t k = 0; k < count; k++)
        if (deepest[k])
            breaches->indices[breaches->count++] = breaches->indices[k];
    return OK;
}
