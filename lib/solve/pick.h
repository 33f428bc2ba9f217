// SPDX-License-Identifier: GPL-3.0-or-later
// Some rows of a table.
#pragma once

#include "base/memory.h"

// A copy of the `count` rows that are listed, of `width` numbers each. Fails as NEW does.
static inline double *pick_rows(Pool *pool, const double *table, size_t width, size_t count,
                                const size_t *rows)
{
    double *picked = NEW(pool, double, count, width);
    for (size_t i = 0; picked && i < count; i++)
        for (size_t k = 0; k < width; k++)
            picked[i * width + k] = table[rows[i] * width + k];
    return picked;
}
