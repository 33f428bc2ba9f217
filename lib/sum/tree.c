// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/tree.h"

#include <gsl/gsl_statistics_double.h>

#include "sum/tile.h"

// The share of half a side by which a measure may stick out of its box. Expansions then cover the
// larger cube, and converge at about three quarters of their usual rate.
static const double MARGIN_SHARE = 0.25;

// The root is at most 2^this times as wide as the sources.
enum { OUTER_LEVELS_MAX = 10 };

// Gaussians in boxes that exchange expansions are then 20 deviations apart, and do not overlap.
double measure_overhang(const Measure *measure, size_t dim)
{
    double reach = 0;
    for (size_t t = 0; t < measure->count; t++) {
        const Term *term = &measure->terms[t];
        for (size_t axis = 0; axis < dim; axis++)
            reach = fmax(reach, term_size(term, axis) * term_shape(term)->bulk);
    }
    return reach;
}

void probes_bound(const Probes *probes, double *low, double *high)
{
    for (size_t axis = 0; axis < probes->dim; axis++)
        gsl_stats_minmax(&low[axis], &high[axis], probes->sites + axis, probes->dim, probes->count);
}

// The factor, from 1 to 2, by which to enlarge the sources' cube so that, if they fill their bounds
// evenly, leaves come out neither nearly empty nor just over their capacity.
static double enlargement(const Probes *sources, const double *low, const double *high, double half,
                          size_t capacity)
{
    const double fill = 0.65, least_side = 1.0 / 64;
    double leaves = (double)sources->count / (fill * (double)capacity);
    for (size_t axis = 0; axis < sources->dim; axis++)
        leaves /= fmax((high[axis] - low[axis]) / (2 * half), least_side);
    const double depth = log2(leaves) / (double)sources->dim;
    return exp2(ceil(depth) - depth);
}

// The sources' own cube is a box of the tree however far the root extends, so that they fill their
// boxes evenly. Its centre and side are short binary fractions, which halve without rounding.
static void place_root(Tree *tree, const Probes *sources, const TreeShape *shape, double *centre)
{
    double low[TREE_DIM], high[TREE_DIM], half = 0;
    probes_bound(sources, low, high);
    for (size_t axis = 0; axis < sources->dim; axis++)
        half = fmax(half, (high[axis] - low[axis]) / 2);
    half = half > 0 ? half * enlargement(sources, low, high, half, shape->capacity) : 1;
    const double grain = ldexp(1, ilogb(half) - 7);
    half = (ceil(half / grain) + 1) * grain;
    double beyond = 0;
    for (size_t axis = 0; axis < sources->dim; axis++) {
        centre[axis] = (floor(low[axis] / grain) * grain) + half;
        if (shape->low)
            beyond = fmax(beyond,
                          fmax(centre[axis] - shape->low[axis], shape->high[axis] - centre[axis]));
    }
    int outer = 0;
    while (outer < OUTER_LEVELS_MAX && beyond > half * fmax(1, ldexp(1, outer) - 1))
        outer++;
    for (size_t axis = 0; axis < sources->dim && outer > 0; axis++)
        centre[axis] -= half;
    for (int level = 0; level < TREE_LEVELS; level++)
        tree->half[level] = ldexp(half, outer - level);
}

static void widen_margins(Tree *tree, double reach)
{
    for (size_t level = 0; level < TREE_LEVELS && reach <= MARGIN_SHARE * tree->half[level];
         level++)
        tree->margin[level] = fmax(tree->margin[level], reach);
}

static Status add_child(Tree *tree, uint32_t parent, unsigned corner, Context *cx)
{
    if (tree->box_count == tree->room) {
        if (tree->room > UINT32_MAX / 2)
            return FAIL(cx, TOO_LARGE, "too many boxes for fast summation");
        RESIZE(tree->pool, tree->boxes, 2, tree->room);
        tree->room *= 2;
    }
    TreeBox *above = &tree->boxes[parent], *box = &tree->boxes[tree->box_count];
    *box = (TreeBox){
        .parent = parent, .level = (uint8_t)(above->level + 1), .corner = (uint8_t)corner};
    for (size_t axis = 0; axis < tree->sources.dim; axis++)
        box->centre[axis] =
            above->centre[axis] + (corner >> axis & 1 ? 1 : -1) * tree->half[box->level];
    above->child[corner] = (uint32_t)tree->box_count++;
    tree->levels = size_max(tree->levels, (size_t)box->level + 1);
    return OK;
}

static unsigned corner_of(const TreeBox *box, size_t dim, const double *site)
{
    unsigned corner = 0;
    for (size_t axis = 0; axis < dim; axis++)
        corner |= (unsigned)(site[axis] >= box->centre[axis]) << axis;
    return corner;
}

static void link_near(Tree *tree, TreeBox *box)
{
    const TreeBox *parent = &tree->boxes[box->parent];
    for (size_t k = 0; k < tree->near_count; k++) {
        size_t uncle = 0, corner = 0;
        for (size_t axis = 0, unit = 1, rest = k; axis < tree->sources.dim;
             axis++, unit *= 3, rest /= 3) {
            const size_t place = 1 + (size_t)(box->corner >> axis & 1) + rest % 3;
            uncle += place / 2 * unit;
            corner |= place % 2 << axis;
        }
        const uint32_t index = tree->boxes[parent->near[uncle]].child[corner];
        const TreeBox *near = &tree->boxes[index];
        box->near[k] = near->count ? index : NO_BOX;
        box->open |= near->own < near->count;
    }
}

typedef struct {
    const Probes *sources;
    const double *reaches; // by measure
    size_t capacity;
    uint8_t *slots; // 0 for a source that stays, or 1 + its corner
    size_t *spare;
} BoxSplit;

static Status split(Tree *tree, uint32_t index, const BoxSplit *job, Context *cx)
{
    const TreeBox box = tree->boxes[index];
    if (box.count <= job->capacity || box.level + 1 == TREE_LEVELS)
        return OK;
    const Probes *sources = job->sources;
    size_t *order = tree->order + box.first;
    uint32_t counts[TREE_CHILDREN + 1] = {0}, next[TREE_CHILDREN + 1] = {0};
    for (size_t i = 0; i < box.count; i++) {
        const double reach = job->reaches[sources->which ? sources->which[order[i]] : 0];
        const double *site = sources->sites + order[i] * sources->dim;
        job->slots[i] = reach > tree->margin[box.level + 1]
                            ? 0
                            : (uint8_t)(1 + corner_of(&box, sources->dim, site));
        counts[job->slots[i]]++;
    }
    if (box.count - counts[0] <= job->capacity)
        return OK;
    tree->boxes[index].own = counts[0];
    for (unsigned slot = 1; slot <= TREE_CHILDREN; slot++) {
        next[slot] = next[slot - 1] + counts[slot - 1];
        if (counts[slot] == 0)
            continue;
        TRY(add_child(tree, index, slot - 1, cx));
        TreeBox *child = &tree->boxes[tree->box_count - 1];
        child->first = box.first + next[slot];
        child->count = child->own = counts[slot];
    }
    for (size_t i = 0; i < box.count; i++)
        job->spare[next[job->slots[i]]++] = order[i];
    memcpy(order, job->spare, box.count * sizeof *order);
    return OK;
}

Status tree_build(Tree *tree, const Probes *sources, const TreeShape *shape, Pool *pool,
                  Context *cx)
{
    if (sources->count > UINT32_MAX / 2)
        return FAIL(cx, TOO_LARGE, "too many measurements for fast summation");
    const uint32_t count = (uint32_t)sources->count;
    *tree = (Tree){.sources = *sources, .levels = 1, .near_count = 1, .room = 64, .pool = pool};
    SCOPED_POOL(scratch);
    double *reaches = NEW(&scratch, double, sources->measure_count);
    const BoxSplit job = {sources, reaches, shape->capacity, NEW(&scratch, uint8_t, count),
                          NEW(&scratch, size_t, count)};
    tree->boxes = NEW(pool, TreeBox, tree->room);
    TRY(sort_by_key(sources->count, sources->which, sources->measure_count, pool, &tree->order,
                    cx));

    for (size_t axis = 0; axis < sources->dim; axis++)
        tree->near_count *= 3;
    TreeBox *root = &tree->boxes[ROOT_BOX];
    root->count = root->own = count;
    root->near[tree->near_count / 2] = ROOT_BOX;
    tree->box_count = ROOT_BOX + 1;
    place_root(tree, sources, shape, root->centre);
    for (size_t m = 0; m < sources->measure_count; m++) {
        reaches[m] = measure_overhang(&sources->measures[m], sources->dim);
        widen_margins(tree, reaches[m]);
    }
    for (size_t m = 0; m < shape->measure_count; m++)
        widen_margins(tree, measure_overhang(&shape->measures[m], sources->dim));

    for (uint32_t index = ROOT_BOX; index < tree->box_count; index++)
        TRY(split(tree, index, &job, cx));
    tree->source_boxes = tree->box_count;
    tree->boxes[ROOT_BOX].open = tree->levels > 1;
    for (size_t index = ROOT_BOX + 1; index < tree->box_count; index++)
        link_near(tree, &tree->boxes[index]);
    return probes_gather(sources, tree->order, count, pool, &tree->sources, cx);
}

Status tree_locate(Tree *tree, const double *site, const Measure *measure, uint32_t *box,
                   Context *cx)
{
    const size_t dim = tree->sources.dim;
    *box = NO_BOX;
    if (!tree_holds(tree, ROOT_BOX, site))
        return OK;
    const double reach = measure_overhang(measure, dim);
    uint32_t index = ROOT_BOX;
    for (size_t level = 1; tree->boxes[index].open && reach <= tree->margin[level]; level++) {
        const unsigned corner = corner_of(&tree->boxes[index], dim, site);
        if (tree->boxes[index].child[corner] == NO_BOX) {
            TRY(add_child(tree, index, corner, cx));
            link_near(tree, &tree->boxes[tree->box_count - 1]);
        }
        index = tree->boxes[index].child[corner];
    }
    *box = index;
    return OK;
}

size_t tree_near_spans(const Tree *tree, uint32_t box, SiteRange *spans)
{
    spans[0] = (SiteRange){0, (uint32_t)tree->sources.count};
    size_t count = box == NO_BOX;
    for (uint32_t index = box; index != NO_BOX; index = tree->boxes[index].parent)
        for (size_t k = 0; k < tree->near_count; k++) {
            const TreeBox *near = &tree->boxes[tree->boxes[index].near[k]];
            const uint32_t size = index == box ? near->count : near->own;
            if (size == 0)
                continue;
            if (count > 0 && spans[count - 1].end == near->first)
                spans[count - 1].end += size;
            else
                spans[count++] = (SiteRange){near->first, near->first + size};
        }
    return count;
}
