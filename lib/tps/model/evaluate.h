// SPDX-License-Identifier: GPL-3.0-or-later
// A Spline as a Function. It belongs to the Pool passed in, and the Spline must outlive it.
#pragma once

#include "measure/function.h"
#include "tps/model/spline.h"

typedef struct {
    bool exact, errors;
    bool statistics; // quantiles or chances
    bool fitted;     // the numbers that were fitted, under any transform
    size_t fields;   // to simulate; 0 for the fit itself
    uint64_t seed;
} Asked;

// `exact` sums every term directly; `errors` adds the kriging standard deviations.
Status spline_function(const Spline *spline, const Asked *asked, Pool *pool, Function *function,
                       Context *cx);

// chances.c: the fit read as a random field. A new measurement is normal, about the fit and with
// the variance of its error plus the noise, before any transform is undone. What is added belongs
// to the Pool.

// The variance of the noise in a column, where the ground has a factor of 1.
static inline double spline_noise(const Spline *spline, size_t column)
{
    return spline->variances[column] * spline->ridge;
}

// Gives a function of the spline, which has errors, its quantiles and chances, and undoes a
// transform. It keeps its errors if they are `wanted`.
Status add_chances(const Spline *spline, bool wanted, Pool *pool, Function *function, Context *cx);

// simulate.c: fields drawn from those that fit the samples: the fit, plus a draw of its error.
//
// The error is the field given measurements of 0. It is drawn from coarse to fine, at each point
// from a small solve on the nearest points that are drawn already and on the measurements, as
// kriging_nearby sees them. One set of weights serves all the fields.

// Replaces a function of the spline by one with so many fields for each value. It must be given all
// its points at once. What is added belongs to the pool.
Status add_simulation(const Spline *spline, size_t fields, uint64_t seed, Pool *pool,
                      Function *function, Context *cx);
