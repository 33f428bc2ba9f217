// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/vector.h"

VECTOR_CLONES double inner_product(size_t count, const double *x, const double *y)
{
    enum { WAYS = 32 }; // partial sums, for speed and for smaller rounding errors
    double sums[WAYS] = {0}, total = 0;
    const size_t whole = count - count % WAYS;
    for (size_t first = 0; first < whole; first += WAYS) {
#pragma omp simd
        for (size_t way = 0; way < WAYS; way++)
            sums[way] += x[first + way] * y[first + way];
    }
    for (size_t i = whole; i < count; i++)
        total += x[i] * y[i];
    for (size_t way = 0; way < WAYS; way++)
        total += sums[way];
    return total;
}

VECTOR_CLONES void add_scaled(size_t count, double factor, const double *x, double *y)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++)
        y[i] += factor * x[i];
}
