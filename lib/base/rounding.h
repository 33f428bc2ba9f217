// SPDX-License-Identifier: GPL-3.0-or-later
// Rounding in decimal, so that a chosen number can be reported briefly and read back exactly.
#pragma once

#include <stdio.h>
#include <stdlib.h>

// No estimate of a scale, an angle, a tension or lambda is good to more digits than these.
enum { ESTIMATE_DIGITS = 4 };

// Keeps at most 17 significant digits.
static inline double round_to_digits(double number, int digits)
{
    char text[32];
    snprintf(text, sizeof text, "%.*g", digits, number);
    return strtod(text, NULL) + 0.0; // -0 is 0
}
