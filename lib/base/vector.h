// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic on arrays of doubles. Unlike BLAS's, these sums keep one order of terms, so they give
// the same bits on every processor and any number of threads.
#pragma once

#include <stddef.h>

#include "base/cpu.h"

// Term by term, for short vectors.
ALWAYS_INLINE double dot(size_t count, const double *a, const double *b)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

ALWAYS_INLINE double squared_distance(size_t dim, const double *a, const double *b)
{
    double sum = 0;
    for (size_t axis = 0; axis < dim; axis++)
        sum += (a[axis] - b[axis]) * (a[axis] - b[axis]);
    return sum;
}

// For long vectors: partial sums are faster, and round less.
double inner_product(size_t count, const double *x, const double *y);

// The indices of numbers that lie `stride` apart, from the least up. Quick if they rise already.
void rising_order(size_t count, const double *numbers, size_t stride, size_t *order);

// Turns a table of so many rows and columns, stored by rows, into one stored by columns.
void transpose(size_t rows, size_t columns, const double *from, double *to);

// y += factor * x
void add_scaled(size_t count, double factor, const double *x, double *y);
