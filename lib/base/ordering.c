// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/ordering.h"

// By this the squared distance shrinks in each round.
static const double SHRINK = 2;

// Neighbours that are less round than this say little of the slope across their line.
static const double FLAT = 0.1;

// Such a row takes so many sites from each of ever shorter starts of the order, each shorter by
// this.
enum { EACH_SCALE = 6, THINNING = 4, SCALES_MAX = 16 };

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
            if (kinds && kinds[i] != kinds[chosen])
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
        ordering->spacings[ordering->rounds] = spacing;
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
} RankedTree;

// Finds the nearest sites below a rank within sqrt(reach), the farthest last if there are enough.
ALWAYS_INLINE size_t find_near(size_t dim, const RankedTree *search, size_t index, uint32_t rank,
                               size_t wanted, double reach, Keyed *found)
{
    const KdTree *tree = search->tree;
    const double *site = tree->sites + index * dim;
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
        if (count >= 3 * wanted) {
            select_least(found, count, wanted);
            count = wanted;
            reach = found[count - 1].key;
        }
    }
    if (count >= wanted)
        select_least(found, count, wanted);
    return size_min(count, wanted);
}

// The same without a limit. Rows that follow one another lie close together, so each search starts
// from the reach of the last, which it replaces.
static size_t find_nearest(const RankedTree *search, size_t index, uint32_t rank, size_t wanted,
                           double *reach, Keyed *found)
{
    const double widen[] = {1.25, 3, INFINITY};
    size_t count = 0;
    for (size_t k = 0; k < sizeof widen / sizeof *widen && count < wanted; k++)
        count = FOR_DIM(find_near, search->tree->dim, search, index, rank, wanted,
                        *reach * widen[k], found);
    *reach = count == wanted && count > 0 ? found[count - 1].key + DBL_MIN : INFINITY;
    return count;
}

// How nearly the sites lie on a line (in space, on a plane) through their row's own: the
// determinant of their second moments, over what it would be were they spread evenly. 0 is flat,
// and 1 round.
static double roundness(const KdTree *tree, uint32_t site, size_t count, const Keyed *found)
{
    const size_t dim = tree->dim;
    double m[3][3] = {{0}, {0}, {0, 0, dim == 2}}, trace = 0;
    for (size_t k = 0; k < count; k++) {
        const double *a = tree->sites + found[k].index * dim, *b = tree->sites + site * dim;
        for (size_t i = 0; i < dim; i++)
            for (size_t j = 0; j <= i; j++)
                m[i][j] += (a[i] - b[i]) * (a[j] - b[j]);
        trace += found[k].key;
    }
    const double determinant = m[0][0] * (m[1][1] * m[2][2] - m[2][1] * m[2][1]) -
                               m[1][0] * (m[1][0] * m[2][2] - m[2][1] * m[2][0]) +
                               m[2][0] * (m[1][0] * m[2][1] - m[1][1] * m[2][0]);
    const double mean = trace / (double)dim;
    return determinant / (mean * mean * (dim == 3 ? mean : 1));
}

// Puts an item after the first `count` of a list, and tells whether it is new there.
static bool take_new(Keyed *list, size_t count, Keyed item)
{
    bool new = true;
    for (size_t k = 0; k < count; k++)
        new &= list[k].index != item.index;
    list[count] = item;
    return new;
}

// Gives the places of the farther half of the neighbours to the nearest few at each coarser scale.
static void spread_out(const RankedTree *search, uint32_t site, size_t wanted, double *reaches,
                       Keyed *found)
{
    size_t count = wanted / 2;
    Keyed spare[WIDTH_MAX], coarse[CANDIDATES_MAX];
    select_least(found, wanted, count);
    memcpy(spare, found, wanted * sizeof *found);
    for (uint32_t rank = search->ranks[site] / THINNING; rank >= 2 * EACH_SCALE && count < wanted;
         rank /= THINNING) {
        const size_t got = find_nearest(search, site, rank, EACH_SCALE, reaches++, coarse);
        for (size_t k = 0; k < got && count < wanted; k++)
            count += take_new(found, count, coarse[k]);
    }
    for (size_t k = wanted / 2; k < wanted && count < wanted; k++)
        count += take_new(found, count, spare[k]);
}

static void fill_rows(const Ordering *ordering, const RankedTree *search, size_t first, size_t end)
{
    const size_t dim = search->tree->dim, wanted = ordering->width - 1;
    Keyed found[CANDIDATES_MAX];
    double reaches[SCALES_MAX];
    for (size_t k = 0; k < SCALES_MAX; k++)
        reaches[k] = INFINITY;
    for (size_t row = first; row < end; row++) {
        const uint32_t site = ordering->sites[row];
        const size_t count = find_nearest(search, site, (uint32_t)row, wanted, reaches, found);
        Keyed nearest = {INFINITY, site};
        for (size_t k = 0; k < count; k++)
            nearest = found[k].key < nearest.key ? found[k] : nearest;
        ordering->nearest[row] = (uint32_t)nearest.index;
        if (count == wanted && (dim == 2 || dim == 3) &&
            roundness(search->tree, site, count, found) < FLAT)
            spread_out(search, site, wanted, reaches + 1, found);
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
                           .nearest = NEW(pool, uint32_t, tree->count),
                           .width = width,
                           .members = NEW(pool, uint32_t, tree->count, width)};
    TRY(rank_sites(ordering, tree, kinds, cx));

    SCOPED_POOL(scratch);
    uint32_t *first_ranks = NEW(&scratch, uint32_t, 2, tree->leaves);
    for (size_t node = 2 * tree->leaves; node-- > 1;) {
        const bool leaf = node >= tree->leaves;
        const uint32_t *ranks = leaf ? ordering->ranks : first_ranks;
        const size_t first = leaf ? kdtree_leaf_start(tree, node - tree->leaves) : 2 * node;
        const size_t end = leaf ? kdtree_leaf_start(tree, node - tree->leaves + 1) : first + 2;
        first_ranks[node] = UINT32_MAX;
        for (size_t i = first; i < end; i++)
            first_ranks[node] = ranks[i] < first_ranks[node] ? ranks[i] : first_ranks[node];
    }
    const RankedTree search = {tree, ordering->ranks, first_ranks};
    const size_t rows = ordering->rows, step = (size_t)256 * ROWS_AT_ONCE;
    for (size_t done = 0; done < rows; done += step) {
        progress(cx, "neighbours", (double)done / (double)rows, NAN);
#pragma omp parallel for schedule(dynamic) if (rows > 4 * (size_t)ROWS_AT_ONCE)
        for (size_t first = done; first < size_min(rows, done + step); first += ROWS_AT_ONCE)
            fill_rows(ordering, &search, first, size_min(rows, first + ROWS_AT_ONCE));
    }
    return OK;
}
