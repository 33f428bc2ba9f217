// SPDX-License-Identifier: GPL-3.0-or-later
// One round of the search for the constraints that bind, as its two kinds of constraint share it.
#pragma once

#include "measure/function.h"
#include "tps/bounds/censored.h"

typedef struct {
    const Function *function; // the fit in hand, unclamped
    size_t number;            // from 0
    Random random;
    size_t held;     // constraints that bind it
    size_t breaches; // those that it breaks
    size_t slack;    // held ones that pull the wrong way
    size_t waiting;  // of those two kinds, the ones whose change was put off
    bool moved;      // it differs from the last round's fit by more than the tolerance
} BoundRound;

// Whether a constraint that ought to change does so now. Changing all at once can go round in a
// circle, so one that has often changed before waits on the toss of a coin.
static inline bool round_allows_change(BoundRound *round, uint8_t *changes)
{
    enum { FREE_CHANGES = 4 };
    if (*changes < FREE_CHANGES)
        return ++*changes;
    const bool waits = random_uniform(&round->random) < 0.5;
    round->waiting += waits;
    return !waits;
}

// A constraint that a fit breaks.
typedef struct {
    size_t index;       // the caller's number for it
    const double *site; // in the user's units
    double depth, reach;
} Breach;

// Holding one mends those around it too, and holding them all would take many rounds to undo. So
// this keeps just those that have no deeper one within their reach, which is in the frame.
Status keep_deepest(const Frame *frame, size_t *count, Breach *breaches, Context *cx);

// censored.c: holds the limits that the fit breaks, and releases those that it would keep unaided.
Status censored_review(Censored *censored, const Fit *fit, BoundRound *round, Context *cx);

// pins.c: bounds on a radial spline. The smoothest function within them is a spline with further
// sites, the pins, where it touches a bound; a pin's coefficient pushes inward. Pins are drawn from
// a fixed set of checkpoints, and belong to the fit's pool.
typedef struct Pins Pins;

// For interpolation, refuses a slope that leads out of the bounds from a value on one.
Status pins_create(const Fit *fit, Pins **made, Context *cx);

// Pins the deepest point of each breach, and frees the pins that pull outward.
Status pins_review(Pins *pins, const Fit *fit, BoundRound *round, Context *cx);

// Gives the design those pins; `pool` is its own.
Status pins_apply(Pins *pins, Fit *fit, Pool *pool, Context *cx);
