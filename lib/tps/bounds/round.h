// SPDX-License-Identifier: GPL-3.0-or-later
// One round of the search for the constraints that bind, as its two kinds of constraint share it.
#pragma once

#include "base/random.h"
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
