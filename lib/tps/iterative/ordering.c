// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/ordering.h"

#include <float.h>
#include <math.h>

#include "base/space.h"
#include "base/vector.h"

// By this the squared distance shrinks in each round.
static const double SHRINK = 2;

enum { ROWS_AT_ONCE = 256, CANDIDATES_MAX = 4 * WIDTH_MAX };

// The lowest node above a site that holds everything nearer to it than sqrt(reach).
ALWAYS_INLINE size_t enclosing_node(size_t dim, const KdTree *tree, size_t index, double reach)
{
    const double *site = tree->sites + index * dim, radius = sqrt(reach);
    size_t node = tree->leaves + (size_t)((((uint64_t)index + 1) << tree->depth) - 1) / tree->count;
    for (; node > 1; node /= 2) {
        const double *low = tree->bounds + 2 * dim * node, *high = low + dim;
        bool inside = true;
        for (size_t axis = 0; axis < dim; axis++)
            inside &= (site[axis] - radius > low[axis]) & (site[axis] + radius < high[axis]);
        if (inside)
            break;
    }
    return node;
}

// Lowers the squared distances to the nearest chosen site, none of which exceeds `reach`.
ALWAYS_INLINE void draw_near(size_t dim, const KdTree *tree, const uint8_t *kinds, size_t chosen,
                             double reach, double *distances)
{
    const double *site = tree->sites + chosen * dim;
    size_t stack[KD_DEPTH_MAX + 2] = {enclosing_node(dim, tree, chosen, reach)}, top = 1;
    while (top > 0) {
        const size_t node = stack[--top];
        if (node < tree->leaves) {
            for (size_t child = 2 * node; child <= 2 * node + 1; child++) {
                stack[top] = child;
                top += kdtree_gap(tree, dim, child, site) < reach;
            }
            continue;
        }
        const size_t end = kdtree_leaf_start(tree, node - tree->leaves + 1);
        for (size_t i = kdtree_leaf_start(tree, node - tree->leaves); i < end; i++) {
            if (kinds[i] != kinds[chosen])
                continue;
            const double distance = squared_distance(dim, site, tree->sites + i * dim);
            distances[i] = distance < distances[i] ? distance : distances[i];
        }
    }
}

static Status rank_sites(Ordering *ordering, const KdTree *tree, const uint8_t *kinds, Context *cx)
{
    SCOPED_POOL(pool);
    double *distances = NEW(&pool, double, tree->count);
    uint32_t *waiting = NEW(&pool, uint32_t, tree->count);
    TRY(pool_check(&pool, cx));
    size_t left = tree->count;
    for (uint32_t i = 0; i < tree->count; i++) {
        distances[i] = DBL_MAX;
        waiting[i] = i;
    }
    for (double reach = DBL_MAX; left > 0;) {
        const double spacing = ordering->rounds + 1 == ROUNDS_MAX ? 0 : reach / SHRINK;
        size_t kept = 0;
        for (size_t w = 0; w < left; w++) {
            const uint32_t i = waiting[w];
            if (distances[i] < spacing) {
                waiting[kept++] = i;
                continue;
            }
            ordering->ranks[i] = (uint32_t)ordering->rows;
            ordering->sites[ordering->rows++] = i;
            FOR_DIM(draw_near, tree->dim, tree, kinds, i, reach, distances);
        }
        ordering->starts[++ordering->rounds] = ordering->rows;
        left = kept;
        reach = 0;
        for (size_t w = 0; w < left; w++)
            reach = distances[waiting[w]] > reach ? distances[waiting[w]] : reach;
        progress(cx, "ordering", (double)ordering->rows / (double)tree->count, NAN);
    }
    return OK;
}

typedef struct {
    const KdTree *tree;
    const uint32_t *ranks;
    const uint32_t *first_ranks; // the least in each node
    size_t wanted;
} Search;

// Finds the nearest predecessors within sqrt(reach), the farthest last if there are enough.
ALWAYS_INLINE size_t find_near(size_t dim, const Search *search, size_t index, double reach,
                               Keyed *found)
{
    const KdTree *tree = search->tree;
    const double *site = tree->sites + index * dim;
    const uint32_t rank = search->ranks[index];
    Keyed stack[KD_DEPTH_MAX + 2];
    stack[0] = (Keyed){0, enclosing_node(dim, tree, index, reach)};
    size_t top = 1, count = 0;
    while (top > 0) {
        const Keyed visit = stack[--top];
        const size_t node = visit.index;
        if (!(visit.key < reach))
            continue;
        if (node < tree->leaves) {
            const double gaps[2] = {kdtree_gap(tree, dim, 2 * node, site),
                                    kdtree_gap(tree, dim, 2 * node + 1, site)};
            for (size_t k = 0, side = gaps[1] > gaps[0]; k < 2; k++, side ^= 1) {
                stack[top] = (Keyed){gaps[side], 2 * node + side};
                top += (gaps[side] < reach) & (search->first_ranks[2 * node + side] < rank);
            }
            continue;
        }
        const size_t end = kdtree_leaf_start(tree, node - tree->leaves + 1);
        for (size_t i = kdtree_leaf_start(tree, node - tree->leaves); i < end; i++) {
            const double distance = squared_distance(dim, site, tree->sites + i * dim);
            found[count] = (Keyed){distance, i};
            count += (distance < reach) & (search->ranks[i] < rank);
        }
        if (count >= 3 * search->wanted) {
            select_least(found, count, search->wanted);
            count = search->wanted;
            reach = found[count - 1].key;
        }
    }
    if (count >= search->wanted)
        select_least(found, count, search->wanted);
    return size_min(count, search->wanted);
}

// Rows that follow one another lie close together, so each search starts from the last one's reach.
static void fill_rows(const Ordering *ordering, const Search *search, size_t first, size_t end)
{
    const double widen[] = {1.25, 3, INFINITY};
    Keyed found[CANDIDATES_MAX];
    double reach = INFINITY;
    for (size_t row = first; row < end; row++) {
        const uint32_t site = ordering->sites[row];
        size_t count = 0;
        for (size_t k = 0; k < sizeof widen / sizeof *widen && count < search->wanted; k++)
            count = FOR_DIM(find_near, search->tree->dim, search, site, reach * widen[k], found);
        reach = count == search->wanted && count > 0 ? found[count - 1].key + DBL_MIN : INFINITY;
        for (size_t k = 0; k < ordering->width; k++)
            ordering->members[row * ordering->width + k] =
                k < count ? (uint32_t)found[k].index : site;
    }
}

Status ordering_make(Ordering *ordering, const KdTree *tree, const uint8_t *kinds, size_t width,
                     Pool *pool, Context *cx)
{
    *ordering = (Ordering){.ranks = NEW(pool, uint32_t, tree->count),
                           .sites = NEW(pool, uint32_t, tree->count),
                           .width = width,
                           .members = NEW(pool, uint32_t, tree->count * width)};
    TRY(pool_check(pool, cx));
    TRY(rank_sites(ordering, tree, kinds, cx));

    SCOPED_POOL(scratch);
    uint32_t *first_ranks = NEW(&scratch, uint32_t, 2 * tree->leaves);
    TRY(pool_check(&scratch, cx));
    for (size_t node = 2 * tree->leaves; node-- > 1;) {
        const bool leaf = node >= tree->leaves;
        const uint32_t *ranks = leaf ? ordering->ranks : first_ranks;
        const size_t first = leaf ? kdtree_leaf_start(tree, node - tree->leaves) : 2 * node;
        const size_t end = leaf ? kdtree_leaf_start(tree, node - tree->leaves + 1) : first + 2;
        first_ranks[node] = UINT32_MAX;
        for (size_t i = first; i < end; i++)
            first_ranks[node] = ranks[i] < first_ranks[node] ? ranks[i] : first_ranks[node];
    }
    const Search search = {tree, ordering->ranks, first_ranks, width - 1};
    const size_t rows = ordering->rows, step = (size_t)256 * ROWS_AT_ONCE;
    for (size_t done = 0; done < rows; done += step) {
        progress(cx, "neighbours", (double)done / (double)rows, NAN);
#pragma omp parallel for schedule(dynamic) if (rows > 4 * (size_t)ROWS_AT_ONCE)
        for (size_t first = done; first < size_min(rows, done + step); first += ROWS_AT_ONCE)
            fill_rows(ordering, &search, first, size_min(rows, first + ROWS_AT_ONCE));
    }
    return OK;
}
