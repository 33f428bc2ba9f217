// SPDX-License-Identifier: GPL-3.0-or-later
// Coordinates that repeat.
#pragma once

#include <math.h>

// The x, a whole number of periods away, from `low` up to a period above it.
static inline double wrap_into(double x, double low, double period)
{
    return fmin(fmax(x - period * floor((x - low) / period), low), low + period);
}
