// SPDX-License-Identifier: GPL-3.0-or-later
// Ranks distinct sites in the unit cube from coarse to fine, and finds their neighbours, across the
// walls too if the cube wraps. The ranks come from halving boxes at their centres, where a KdTree
// halves counts. It borrows the sites, and its arrays belong to the Pool. Searches may run side by
// side.
#ifndef GENSAMP_WAVELET_SOLVE_NEIGHBOURS_H
#define GENSAMP_WAVELET_SOLVE_NEIGHBOURS_H

#include <stdint.h>

#include "base/memory.h"

enum { NEIGHBOURS_MAX = 64 };

typedef struct DyadicBox DyadicBox;

typedef struct {
    size_t dim, count;
    const double *sites;
    bool periodic;
    uint32_t *order; // the sites, cell by cell: near in this order is near in space
    uint32_t *ranks; // of each site; those below any rank are spread over the whole cloud
    DyadicBox *cells;
} Neighbours;

// `members` lists the `count` sites to take, out of `total`; NULL takes them all.
Status neighbours_make(size_t dim, size_t total, const double *sites, bool periodic, size_t count,
                       const uint32_t *members, Pool *pool, Neighbours *tree, Context *cx);

typedef struct {
    size_t count;
    uint32_t sites[NEIGHBOURS_MAX]; // nearest first
    double squares[NEIGHBOURS_MAX]; // of their distances
} Nearest;

// Up to `wanted` of the nearest other sites whose rank is below `below`.
void neighbours_find(const Neighbours *tree, size_t site, size_t wanted, size_t below,
                     Nearest *nearest);

#endif
