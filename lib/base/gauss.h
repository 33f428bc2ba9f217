// SPDX-License-Identifier: GPL-3.0-or-later
// Gauss rules, as plain values. Their weights sum to 1, so each gives a mean.
#pragma once

#include "base/base.h"

enum { GAUSS_SIZE_MAX = 16 };

// Exact for polynomials of degree below 2 size. The nodes rise.
typedef struct {
    size_t size;
    double nodes[GAUSS_SIZE_MAX], weights[GAUSS_SIZE_MAX];
} GaussRule;

// Over [0, 1], for a size from 2 to GAUSS_SIZE_MAX.
GaussRule gauss_rule(size_t size);

// Over [-1/2, 1/2], and under the standard normal density, for a size from 1 to GAUSS_SIZE_MAX.
// Both are exactly symmetric, so that a kernel matrix made with them is.
Status gauss_centred_rules(size_t size, GaussRule *uniform, GaussRule *normal, Context *cx);

// The polynomial through a smooth function's values at the Chebyshev nodes of [-1, 1].

enum { CHEBYSHEV_MAX = 12 };

typedef struct {
    size_t count;
    double nodes[CHEBYSHEV_MAX];
} Chebyshev;

void chebyshev_init(Chebyshev *rule, size_t count);

// Its `count` coefficients in powers of v, where a node is origin + unit v.
void chebyshev_powers(const Chebyshev *rule, const double *values, double origin, double unit,
                      double *powers);
