// SPDX-License-Identifier: GPL-3.0-or-later
// The polynomial through a smooth function's values at the Chebyshev nodes of [-1, 1].
#pragma once

#include "base/base.h"

enum { CHEBYSHEV_MAX = 12 };

typedef struct {
    size_t count;
    double nodes[CHEBYSHEV_MAX];
} Chebyshev;

void chebyshev_init(Chebyshev *rule, size_t count);

// Its `count` coefficients in powers of v, where a node is origin + unit v.
void chebyshev_powers(const Chebyshev *rule, const double *values, double origin, double unit,
                      double *powers);
