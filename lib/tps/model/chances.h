// SPDX-License-Identifier: GPL-3.0-or-later
// The fit read as a random field: a new measurement is normal, about the fit and with the variance
// of its error plus the noise, before any transform is undone. What is added belongs to the Pool.
#pragma once

#include "measure/function.h"
#include "tps/model/spline.h"

// The variance of the noise in a column, where the ground has a factor of 1.
static inline double spline_noise(const Spline *spline, size_t column)
{
    return spline->variances[column] * spline->ridge;
}

// Gives a function of the spline, which has errors, its quantiles and chances, and undoes a
// transform. It keeps its errors if they are `wanted`.
Status add_chances(const Spline *spline, bool wanted, Pool *pool, Function *function, Context *cx);

// Undoes a transform on the range of a function's values, and takes it out of the space.
void unbend_space(Space *space);
