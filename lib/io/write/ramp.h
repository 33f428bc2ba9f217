// SPDX-License-Identifier: GPL-3.0-or-later
// The colours of pictures: from dark violet through red to pale yellow, in steps that look equal.
#pragma once

#include "base/base.h"

enum { RAMP_LEVELS = 512 };

typedef struct {
    unsigned char red, green, blue; // sRGB
} Colour;

void ramp_fill(Colour ramp[RAMP_LEVELS]);
