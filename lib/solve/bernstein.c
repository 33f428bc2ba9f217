// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/bernstein.h"

void bernstein_coefficients(size_t size, double from, double to, double *terms)
{
    // Horner's rule moves the origin to `from`.
    for (size_t i = 0; i + 1 < size; i++)
        for (size_t k = size - 1; k > i; k--)
            terms[k - 1] += from * terms[k];
    // Over the unit interval, term k is C(degree, k) times the k-th difference of the coefficients.
    double factor = 1;
    for (size_t k = 1; k < size; k++) {
        factor *= (to - from) * (double)k / (double)(size - k);
        terms[k] *= factor;
    }
    for (size_t i = 1; i < size; i++)
        for (size_t k = size - 1; k >= i; k--)
            terms[k] += terms[k - 1];
}
