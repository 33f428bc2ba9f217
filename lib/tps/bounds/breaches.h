// SPDX-License-Identifier: GPL-3.0-or-later
// The constraints that a fit breaks. Holding one mends those around it too, and holding them all
// would take many rounds to undo, so a round holds only the deepest of each neighbourhood.
#pragma once

#include "base/memory.h"

typedef struct {
    size_t dim, count;
    size_t *indices; // the caller's numbers for them
    double *sites;   // count x dim, in the frame
    double *depths, *reaches;
} Breaches;

// Empty, with room for `most`, which belongs to the pool.
Status breaches_start(size_t dim, size_t most, Pool *pool, Breaches *breaches, Context *cx);

// Gives the place for its site.
double *breaches_add(Breaches *breaches, size_t index, double depth, double reach);

// Keeps in `indices` those that have no deeper one within their reach. The rest is then void.
Status breaches_keep_deepest(Breaches *breaches, Context *cx);
