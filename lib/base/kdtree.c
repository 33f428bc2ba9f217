// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/kdtree.h"

#include <math.h>
#include <string.h>

#include "base/cpu.h"
#include "base/random.h"

enum { THREADED_SITES = 20000 };

// Items of `size` bytes, a multiple of 8, each with a double for its key. Their tags, if any, move
// with them.
typedef struct {
    char *items;
    size_t size, key_offset;
    size_t *tags;
} Shelf;

ALWAYS_INLINE double key_at(Shelf shelf, size_t i)
{
    double key;
    memcpy(&key, shelf.items + i * shelf.size + shelf.key_offset, sizeof key);
    return key;
}

ALWAYS_INLINE void swap_bytes(char *a, char *b, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t first, second;
        memcpy(&first, a + at, sizeof first);
        memcpy(&second, b + at, sizeof second);
        memcpy(a + at, &second, sizeof second);
        memcpy(b + at, &first, sizeof first);
    }
}

// Moves the items with keys below `limit` to the front, without branches, and counts them.
ALWAYS_INLINE size_t partition(Shelf shelf, size_t count, double limit)
{
    size_t below = 0;
    for (size_t i = 0; i < count; i++) {
        const double key = key_at(shelf, i);
        swap_bytes(shelf.items + i * shelf.size, shelf.items + below * shelf.size, shelf.size);
        if (shelf.tags) {
            const size_t tag = shelf.tags[i];
            shelf.tags[i] = shelf.tags[below];
            shelf.tags[below] = tag;
        }
        below += key < limit;
    }
    return below;
}

ALWAYS_INLINE void select_on(Shelf shelf, size_t count, size_t least)
{
    Random random = {count};
    while (count > 1 && least > 0) {
        const uint64_t bits = random_bits(&random);
        const double a = key_at(shelf, (bits & UINT32_MAX) * count >> 32);
        const double b = key_at(shelf, (bits >> 32) * count >> 32);
        const double pivot = a < b ? b : a;
        size_t below = partition(shelf, count, pivot);
        if (below == 0) {
            below = partition(shelf, count, nextafter(pivot, INFINITY));
            if (below == 0 || least <= below)
                return;
        }
        if (least <= below) {
            count = below;
            continue;
        }
        shelf.items += below * shelf.size;
        shelf.tags = shelf.tags ? shelf.tags + below : NULL;
        count -= below, least -= below;
    }
}

void select_least(Keyed *items, size_t count, size_t least)
{
    select_on((Shelf){(char *)items, sizeof *items, offsetof(Keyed, key), NULL}, count, least);
}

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
    tree->sites = pool_copy(pool, sites, count * dim, sizeof *sites);
    tree->order = NEW(pool, size_t, count);
    tree->bounds = NEW(pool, double, 4 * dim * tree->leaves);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < count; i++)
        tree->order[i] = i;
    for (size_t nodes = 1; nodes <= tree->leaves; nodes *= 2) {
#pragma omp parallel for if (count > THREADED_SITES)
        for (size_t node = nodes; node < 2 * nodes; node++)
            split(tree, node, tree->leaves / nodes);
    }
    return OK;
}
