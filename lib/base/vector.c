// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <gsl/gsl_sort_double.h>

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

void rising_order(size_t count, const double *numbers, size_t stride, size_t *order)
{
    bool rising = true;
    for (size_t i = 0; i < count; i++) {
        order[i] = i;
        rising &= i == 0 || numbers[(i - 1) * stride] <= numbers[i * stride];
    }
    if (!rising)
        gsl_sort_index(order, numbers, stride, count);
}

void transpose(size_t rows, size_t columns, const double *from, double *to)
{
    for (size_t i = 0; i < rows; i++)
        for (size_t k = 0; k < columns; k++)
            to[k * rows + i] = from[i * columns + k];
}
