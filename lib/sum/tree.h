// SPDX-License-Identifier: GPL-3.0-or-later
// The adaptive tree of cubes over which fast sums run, in one to three dimensions. Sources sink
// until they reach a leaf, or their measure is too wide for a smaller cube. Boxes without sources
// are added as targets ask for them. Everything belongs to the Pool passed in.
#pragma once

#include "measure/measure.h"

enum {
    TREE_DIM = 3,
    TREE_CHILDREN = 8,
    TREE_NEAR = 27,
    TREE_LEVELS = 40,    // down to here, the centres and sides of boxes are exact
    FIRST_FAR_LEVEL = 2, // above it, all boxes touch
    NO_BOX = 0,
    ROOT_BOX = 1,
};

typedef struct {
    double centre[TREE_DIM];
    uint32_t first, count; // its sources, among the tree's
    uint32_t own;          // the first so many of them, which lie in no child
    uint32_t parent, child[TREE_CHILDREN];
    // Boxes of its level that touch it and hold sources, itself too, by offset + 1 in base 3.
    uint32_t near[TREE_NEAR];
    uint8_t level;
    uint8_t corner; // its place in its parent: a bit for each axis, set on the upper side
    bool open;      // some near box has sources in its children
} TreeBox;

typedef struct {
    Probes sources; // box by box, and within each box's own by measure
    size_t *order;  // the index that each came with
    size_t levels;
    double half[TREE_LEVELS];   // of a box's side
    double margin[TREE_LEVELS]; // how far the measures in a box may reach out of it
    size_t near_count;          // 3^dim
    TreeBox *boxes;             // from ROOT_BOX; a parent stands before its children
    size_t box_count, room;
    size_t source_boxes; // boxes from this one on hold no sources
    Pool *pool;
} Tree;

typedef struct {
    size_t capacity;          // of a leaf
    const double *low, *high; // a region for the root to cover beside the sources, or NULL
    size_t measure_count;     // the targets' measures
    const Measure *measures;
} TreeShape;

Status tree_build(Tree *tree, const Probes *sources, const TreeShape *shape, Pool *pool,
                  Context *cx);

// The box from which a target is served, made if need be; NO_BOX outside the root. It depends on
// the target alone. This moves `boxes`.
Status tree_locate(Tree *tree, const double *site, const Measure *measure, uint32_t *box,
                   Context *cx);

// Whether tree_locate would pass through the box on its way to the site.
static inline bool tree_holds(const Tree *tree, uint32_t index, const double *site)
{
    const TreeBox *box = &tree->boxes[index];
    const double half = tree->half[box->level];
    bool holds = index != NO_BOX;
    for (size_t axis = 0; axis < tree->sources.dim; axis++)
        holds &= (site[axis] >= box->centre[axis] - half) & (site[axis] < box->centre[axis] + half);
    return holds;
}

typedef struct {
    uint32_t first, end;
} SiteRange;

enum { SPANS_MAX = TREE_NEAR * TREE_LEVELS };

// The sources that no expansion brings to the targets of a box: for NO_BOX, all. Gives the number
// of spans.
size_t tree_near_spans(const Tree *tree, uint32_t box, SiteRange *spans);

// How far a measure extends from its site, along any axis.
double measure_overhang(const Measure *measure, size_t dim);

// The box that holds the sites, of which there must be some.
void probes_bound(const Probes *probes, double *low, double *high);
