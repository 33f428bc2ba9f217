// SPDX-License-Identifier: GPL-3.0-or-later
// The Besov norm of a pyramid's coefficients, and its dual norm:
//
//     ( sum_j ( 2^(j (order + m/2 - m/p)) |w_j|_p )^q )^(1/q).
#pragma once

#include <math.h>

#include "wavelet/basis/pyramid.h"

typedef struct {
    double order;
    double p, q; // from 1 to INFINITY
} Norm;

static inline bool norm_is_sobolev(const Norm *norm)
{
    return norm->p == 2 && norm->q == 2;
}

// The power of the norm in a penalty.
static inline double norm_power(const Norm *norm)
{
    return isinf(norm->q) ? 1 : norm->q;
}

// The p-norm of any numbers, without overflow.
double vector_norm(size_t count, const double *values, double p);

// The p' with 1/p + 1/p' = 1.
double conjugate_exponent(double p);

// The factor on a level's p-norm.
double norm_weight(const Norm *norm, size_t dim, size_t level);

double norm_of(const Norm *norm, const Pyramid *pyramid, const double *coefficients);
double norm_dual(const Norm *norm, const Pyramid *pyramid, const double *gradient);
