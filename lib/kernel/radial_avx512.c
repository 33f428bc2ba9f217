// SPDX-License-Identifier: GPL-3.0-or-later
// The radial loops, compiled for AVX-512.
#define LANES 8
#define RADIAL_LOOPS RADIAL_LOOPS_AVX512
#include "kernel/radial_loops.h"
