// SPDX-License-Identifier: GPL-3.0-or-later
// Sites in farthest-point order, each with its nearest predecessors. The order goes in rounds: each
// adds sites that keep a set distance from all before them, until none is left that does, and the
// distance shrinks from round to round. Where the nearest all lie along a line, as on a survey's
// track, some give way to predecessors at coarser scales, which reach the other tracks.
// It belongs to the Pool passed in.
#pragma once

#include "base/kdtree.h"

enum { ROUNDS_MAX = 128, WIDTH_MAX = 128 };

typedef struct {
    size_t rows;
    size_t rounds;
    size_t starts[ROUNDS_MAX + 1]; // each round's first row; within it, sites rise
    double spacings[ROUNDS_MAX];   // squared, from each round's sites to earlier ones at least
    uint32_t *ranks;               // each site's row
    uint32_t *sites;               // each row's site
    uint32_t *nearest;             // each row's nearest predecessor
    size_t width;
    // rows x width: the nearest predecessors, and last the row's own site, which also fills the
    // places for which there is no predecessor.
    uint32_t *members;
} Ordering;

// Sites are numbered as in the tree. Those of different `kinds` are spaced apart separately, so
// that every kind is present at every scale; NULL makes them all alike.
Status ordering_make(Ordering *ordering, const KdTree *tree, const uint8_t *kinds, size_t width,
                     Pool *pool, Context *cx);
