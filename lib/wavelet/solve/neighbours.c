// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/solve/neighbours.h"

#include <math.h>
#include <stdlib.h>

#include "wavelet/basis/pyramid.h"

// A search reads the sites of a cell this small, rather than descend.
enum { LEAF_SITES = 12 };

struct DyadicBox {
    double centre[WAVELET_DIM_MAX], half[WAVELET_DIM_MAX];
    uint32_t first, count, least_rank;
    uint32_t children; // the first of two; 0 in a leaf
};

typedef struct {
    double reach; // squared distance to the coarser site that spoke for it
    uint32_t site;
} Delegate;

typedef struct {
    Neighbours *tree;
    Delegate *delegates;
    size_t delegate_count, cell_count;
} Builder;

static const double *site_at(const Neighbours *tree, size_t site)
{
    return tree->sites + site * tree->dim;
}

// Squared, from a point to the box about `centre` with these half sides (NULL: to that point).
static inline double square_distance(const Neighbours *tree, const double *point,
                                     const double *centre, const double *half)
{
    double sum = 0;
    for (size_t axis = 0; axis < tree->dim; axis++) {
        double apart = fabs(point[axis] - centre[axis]);
        if (tree->periodic && apart > 0.5)
            apart = 1 - apart;
        apart -= half ? half[axis] : 0;
        sum += apart > 0 ? apart * apart : 0;
    }
    return sum;
}

// Fits the cell's box to its sites. Returns the longest axis, and its least coordinate in `*least`.
static size_t fit_box(const Neighbours *tree, DyadicBox *cell, double *least)
{
    size_t longest = 0;
    double longest_side = -1;
    for (size_t axis = 0; axis < tree->dim; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (size_t i = cell->first; i < cell->first + cell->count; i++) {
            const double x = site_at(tree, tree->order[i])[axis];
            low = x < low ? x : low;
            high = x > high ? x : high;
        }
        cell->centre[axis] = (low + high) / 2;
        cell->half[axis] = (high - low) / 2;
        if (high - low > longest_side) {
            longest_side = high - low;
            longest = axis;
            *least = low;
        }
    }
    return longest;
}

// Each cell has one delegate: its parent's if that lies in it, or else its most central site.
static uint32_t find_delegate(Builder *builder, const DyadicBox *cell, uint32_t parents)
{
    const Neighbours *tree = builder->tree;
    uint32_t best = tree->order[cell->first];
    double nearest = INFINITY;
    for (size_t i = cell->first; i < cell->first + cell->count; i++) {
        const uint32_t site = tree->order[i];
        const double square = square_distance(tree, site_at(tree, site), cell->centre, NULL);
        if (site == parents)
            return site;
        if (square < nearest) {
            nearest = square;
            best = site;
        }
    }
    const double reach = parents == UINT32_MAX ? INFINITY
                                               : square_distance(tree, site_at(tree, best),
                                                                 site_at(tree, parents), NULL);
    builder->delegates[builder->delegate_count++] = (Delegate){reach, best};
    return best;
}

// Halves boxes down to single sites. Only the cells above the leaves are `kept`.
static void divide(Builder *builder, DyadicBox *cell, uint32_t parents, bool kept)
{
    const Neighbours *tree = builder->tree;
    double least = 0;
    const size_t axis = fit_box(tree, cell, &least);
    const uint32_t delegate = find_delegate(builder, cell, parents);
    if (cell->count == 1)
        return;
    uint32_t *order = tree->order + cell->first, below = 0;
    for (size_t i = 0; i < cell->count; i++) {
        const uint32_t site = order[i];
        const double x = site_at(tree, site)[axis];
        if (x < cell->centre[axis] || x == least) {
            order[i] = order[below];
            order[below++] = site;
        }
    }
    DyadicBox passing[2], *children = passing;
    kept = kept && cell->count > LEAF_SITES;
    if (kept) {
        cell->children = (uint32_t)builder->cell_count;
        children = tree->cells + builder->cell_count;
        builder->cell_count += 2;
    }
    children[0] = (DyadicBox){.first = cell->first, .count = below};
    children[1] = (DyadicBox){.first = cell->first + below, .count = cell->count - below};
    divide(builder, &children[0], delegate, kept);
    divide(builder, &children[1], delegate, kept);
}

static int by_falling_reach(const void *a, const void *b)
{
    const Delegate *first = a, *second = b;
    if (first->reach != second->reach)
        return first->reach > second->reach ? -1 : 1;
    return first->site < second->site ? -1 : 1;
}

Status neighbours_make(size_t dim, size_t total, const double *sites, bool periodic, size_t count,
                       const uint32_t *members, Pool *pool, Neighbours *tree, Context *cx)
{
    *tree = (Neighbours){dim,
                         count,
                         sites,
                         periodic,
                         NEW(pool, uint32_t, count),
                         NEW(pool, uint32_t, total),
                         NEW(pool, DyadicBox, 2 * count)};
    Builder builder = {tree, NEW(pool, Delegate, count), 0, 1};
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < count; i++)
        tree->order[i] = members ? members[i] : (uint32_t)i;
    tree->cells[0].count = (uint32_t)count;
    divide(&builder, tree->cells, UINT32_MAX, true);

    qsort(builder.delegates, count, sizeof(Delegate), by_falling_reach);
    for (size_t rank = 0; rank < count; rank++)
        tree->ranks[builder.delegates[rank].site] = (uint32_t)rank;
    pool_release(pool, builder.delegates);
    for (DyadicBox *cell = tree->cells; cell < tree->cells + builder.cell_count; cell++) {
        cell->least_rank = UINT32_MAX;
        for (size_t i = cell->first; i < cell->first + cell->count; i++)
            if (tree->ranks[tree->order[i]] < cell->least_rank)
                cell->least_rank = tree->ranks[tree->order[i]];
    }
    return OK;
}

typedef struct {
    const Neighbours *tree;
    size_t site, wanted, below;
    Nearest *nearest;
    double bound; // what a squared distance must beat
} Search;

static void offer(Search *search, uint32_t site)
{
    const Neighbours *tree = search->tree;
    Nearest *nearest = search->nearest;
    if (tree->ranks[site] >= search->below || site == search->site)
        return;
    const double square =
        square_distance(tree, site_at(tree, search->site), site_at(tree, site), NULL);
    if (square >= search->bound)
        return;
    size_t at = nearest->count < search->wanted ? nearest->count++ : nearest->count - 1;
    for (; at > 0 && nearest->squares[at - 1] > square; at--) {
        nearest->squares[at] = nearest->squares[at - 1];
        nearest->sites[at] = nearest->sites[at - 1];
    }
    nearest->squares[at] = square;
    nearest->sites[at] = site;
    if (nearest->count == search->wanted)
        search->bound = nearest->squares[nearest->count - 1];
}

static void visit(Search *search, const DyadicBox *cell)
{
    const Neighbours *tree = search->tree;
    if (!cell->children) {
        for (size_t i = cell->first; i < cell->first + cell->count; i++)
            offer(search, tree->order[i]);
        return;
    }
    const DyadicBox *children = tree->cells + cell->children;
    double squares[2];
    for (size_t side = 0; side < 2; side++)
        squares[side] = square_distance(tree, site_at(tree, search->site), children[side].centre,
                                        children[side].half);
    for (size_t turn = 0, side = squares[1] < squares[0]; turn < 2; turn++, side = !side)
        if (children[side].least_rank < search->below && squares[side] < search->bound)
            visit(search, &children[side]);
}

void neighbours_find(const Neighbours *tree, size_t site, size_t wanted, size_t below,
                     Nearest *nearest)
{
    nearest->count = 0;
    visit(&(Search){tree, site, wanted, below, nearest, INFINITY}, tree->cells);
}
