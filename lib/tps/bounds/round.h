// SPDX-License-Identifier: GPL-3.0-or-later
// One round of the search for the constraints that bind, as its two kinds of constraint share it.
#pragma once

#include "measure/function.h"

typedef struct {
    const Function *function; // the fit in hand, unclamped
    size_t number;            // from 0
    Random random;
    size_t held;     // constraints that bind it
    size_t breaches; // those that it breaks
    size_t slack;    // held ones that pull the wrong way
    size_t waiting;  // of those two kinds, the ones whose change was put off
    bool moved;      // it differs from the last round's fit by more than the tolerance
} Round;

// Whether a constraint that ought to change does so now. Changing all at once can go round in a
// circle, so one that has often changed before waits on the toss of a coin.
static inline bool round_allows_change(Round *round, uint8_t *changes)
{
    enum { FREE_CHANGES = 4 };
    if (*changes < FREE_CHANGES)
        return ++*changes;
    const bool waits = random_uniform(&round->random) < 0.5;
    round->waiting += waits;
    return !waits;
}

// The constraints that a fit breaks. Holding one mends those around it too, and holding them all
// would take many rounds to undo, so a round holds only the deepest of each neighbourhood.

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
