// SPDX-License-Identifier: GPL-3.0-or-later
// Four doubles at a time for the hot loops, rounded the same way by every instruction set. Wider
// vectors would be split through memory on processors that lack them, at half the speed.
#pragma once

#include "base/base.h"

enum { LANES = 4 };

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

static inline double lanes_sum(const Lanes *lanes)
{
    const Lanes v = *lanes;
    return (v[0] + v[2]) + (v[1] + v[3]);
}

static inline double lanes_dot(size_t count, const double *a, const double *b)
{
    Lanes sums = {0};
    double rest = 0;
    size_t k = 0;
    for (; k + LANES <= count; k += LANES)
        sums += *(const Lanes *)(a + k) * *(const Lanes *)(b + k);
    for (; k < count; k++)
        rest += a[k] * b[k];
    return lanes_sum(&sums) + rest;
}
