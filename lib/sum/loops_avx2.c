// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of the fast sums, compiled for AVX2.
#define LANES 4
#define SUM_LOOPS SUM_LOOPS_AVX2
#include "sum/loops_lanes.h"
