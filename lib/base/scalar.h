// SPDX-License-Identifier: GPL-3.0-or-later
// Small operations on single numbers.
#pragma once

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

// The x, a whole number of periods away, from `low` up to a period above it.
static inline double wrap_into(double x, double low, double period)
{
    return fmin(fmax(x - period * floor((x - low) / period), low), low + period);
}

// No estimate of a scale, an angle, a tension or lambda is good to more digits than these.
enum { ESTIMATE_DIGITS = 4 };

// To at most 17 significant digits, so that a chosen number can be reported briefly and read back
// exactly.
static inline double round_to_digits(double number, int digits)
{
    char text[32];
    snprintf(text, sizeof text, "%.*g", digits, number);
    return strtod(text, NULL) + 0.0; // -0 is 0
}
