// SPDX-License-Identifier: GPL-3.0-or-later
// The loops of the fast sums, compiled for AVX-512.
#define LANES 8
#define SUM_LOOPS SUM_LOOPS_AVX512
#include "sum/loops_lanes.h"
