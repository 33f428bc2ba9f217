// SPDX-License-Identifier: GPL-3.0-or-later
#include "sum/loops.h"

#define SUM_LOOPS SUM_LOOPS_PORTABLE
#include "sum/loops_lanes.h"

const SumLoops *sum_loops(Simd simd)
{
    if (simd == SIMD_AVX512)
        return &SUM_LOOPS_AVX512;
    return simd == SIMD_AVX2 ? &SUM_LOOPS_AVX2 : &SUM_LOOPS_PORTABLE;
}
