// SPDX-License-Identifier: GPL-3.0-or-later
// Angles in degrees, minutes and seconds, with a sign or with N, S, E or W before or after them.
#pragma once

#include "io/text/source.h"

typedef struct {
    double degrees;    // negative to the south and west
    char hemisphere;   // its letter, or 0
    bool marked;       // has a degree sign
    bool fraction;     // its last number has decimals
    bool like_a_label; // it may as well be a name: 32N, W1.5
} Angle;

// The whole text as an angle. A plain number is none.
bool angle_read(Span text, Angle *angle);
