// Lengths as users write them. Along a time axis, whose unit is the second, a length may end in s,
// min, h or d.
#pragma once

#include "base/base.h"

// Moves `*text` past the unit that stands there, and returns it in seconds; 1 if there is none.
double length_unit(const char **text);
