// SPDX-License-Identifier: GPL-3.0-or-later
// Fill values: numbers such as -9999 and 1e31, which a file has in place of those that it lacks.
#pragma once

#include "base/base.h"

// The range of one column so far.
typedef struct {
    double low, high;
    double usual_low, usual_high; // without the numbers that look like fills
} Extremes;

// So many empty ranges; fails as NEW does.
Extremes *fills_start(size_t count, Pool *pool);

// Widens the range by every `stride`-th number, unless it is NAN.
void fills_notice(Extremes *extremes, size_t count, size_t stride, const double *numbers);

// Warns of the first fill that lies far from the rest, given the ranges of the coordinates and then
// of the components. `missing` is the mark of a gap that the user gave, or NULL.
void fills_warn(const Extremes *extremes, const Space *space, const char *missing, Context *cx);
