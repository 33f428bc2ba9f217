// SPDX-License-Identifier: GPL-3.0-or-later
// Blurring a mirrored function by a response that is not even. The response is a sum of parts, each
// even or odd along each axis, and a part turns a cosine into a cosine along its even axes and into
// a sine along its odd ones. So the blurred values are the sum of one transform for each part.
//
// The parts' values, set side by side, are an orthogonal image of the cosines. A reflection that
// mixes them turns the first into their sum, and leaves the others as hidden values that nobody
// measured. On all of these together least squares is diagonal again. The Pool owns the arrays.
#pragma once

#include "base/memory.h"
#include "lattice/lattice.h"

enum { PARITIES_MAX = 1 << LATTICE_DIM_MAX };

typedef struct {
    Lattice cosines;
    size_t count;                // of the parts that are not zero
    unsigned odd[PARITIES_MAX];  // bit mask of each one's odd axes
    double *gains[PARITIES_MAX]; // by mode; their squares add to 1
} Parities;

// `hartley` is the response's transform on `period`, which is twice the cosines' lattice. Sets
// `transfer` to the factors from the amplitudes of a function to those that parities_blur takes.
Status parities_init(Parities *parities, const Lattice *cosines, const Lattice *period,
                     const double *hartley, double *transfer, Pool *pool, Context *cx);

// A cosine is a sum of plane waves, one for each bit mask of `flipped` axes. This is the squared
// gain of one of them, as a share of the mode's squared transfer.
double parities_power(const Parities *parities, size_t mode, unsigned flipped);

// From the amplitudes at the start of the array to the blurred values, followed by count - 1 times
// as many hidden ones; and the transpose of that, which undoes it.
Status parities_blur(const Parities *parities, size_t components, double *array, Context *cx);
Status parities_gather(const Parities *parities, size_t components, double *array, Context *cx);
