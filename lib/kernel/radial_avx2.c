// SPDX-License-Identifier: GPL-3.0-or-later
// The radial loops, compiled for AVX2.
#define LANES 4
#define RADIAL_LOOPS RADIAL_LOOPS_AVX2
#include "kernel/radial_loops.h"
