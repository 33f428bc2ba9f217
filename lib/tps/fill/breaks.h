// SPDX-License-Identifier: GPL-3.0-or-later
// Whether a fill may leave the range of the cells around its hole.
//
// A spline carries the slopes at the rim on into the hole, which makes a summit of a hole on a
// hill, and a pit of a lake with steep banks. It is trusted if, out to the hole's own radius, the
// ground bends little more than the fill must to level those slopes.
#pragma once

#include "tps/fill/holes.h"

typedef struct {
    double low, high; // of the known cells that touch the hole
    double excess;    // by which the fill leaves that range
} Overshoot;

Overshoot overshoot_of(const Holes *holes, Cells hole);

bool rim_shows_break(const Holes *holes, Cells hole);
