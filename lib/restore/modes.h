// SPDX-License-Identifier: GPL-3.0-or-later
// What the sensor and the criterion do to each wave of a lattice.
#pragma once

#include "lattice/spline.h"

// parity.c. Blurring a mirrored function by a response that is not even. The response is a sum of
// parts, each even or odd along each axis, and a part turns a cosine into a cosine along its even
// axes and into a sine along its odd ones. So the blurred values are the sum of one transform for
// each part.
//
// The parts' values, set side by side, are an orthogonal image of the cosines. A reflection that
// mixes them turns the first into their sum, and leaves the others as hidden values that nobody
// measured. On all of these together least squares is diagonal again. The Pool owns the arrays.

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

// modes.c. The waves, or modes, in which restoration on a grid is diagonal. With H the transform of
// the sensor, U the criterion's weight and G the transform of the samples, the minimiser is
//
//     F(w) = conj(H(w)) G(w) / (U(w) (lambda + S(w))),    S(w) = sum_n (|H|^2 / U)(w + 2 pi n),
//
// as all the aliases of w share one sample amplitude. Everything belongs to the Pool passed in.

// A sampled response: odd sizes, centred, first axis fastest. Unused axes have one node.
typedef struct {
    Lattice taps;
    const double *weights; // of sum 1
} Psf;

typedef struct {
    const LatticeSpline *spline;
    Lattice waves;
    size_t size;
    // S: a fit passes the share S / (lambda + S) of a mode. It is 0 for a mode that the sensor does
    // not see, and infinite for one that the criterion leaves free.
    double *strength;
    double least, greatest; // of the other strengths; 1 if there are none
    double safe_lambda; // the least that keeps the rounding of the data from swamping the result
    double *transfer;   // the Hartley transform of a Psf, by mode
    double *response[LATTICE_DIM_MAX]; // by slot: the continuous sensor's, at its best alias
    double *line;                      // room for one scan line
    Parities parities; // of an uneven Psf under mirrored ends, which then sets `transfer`; or none
} Modes;

// `psf` may be NULL.
Status modes_init(Modes *modes, const LatticeSpline *spline, const Psf *psf, Pool *pool,
                  Context *cx);

static inline double mode_share(double strength, double lambda)
{
    return strength > 0 ? 1 / (1 + lambda / strength) : 0;
}

// Sets `responses` to |H| along one scan line of modes.
void modes_responses(const Modes *modes, size_t line, double *responses);

// BAD_DATA, naming the frequency, if the data do not determine some mode at this lambda.
Status modes_check(const Modes *modes, double lambda, Context *cx);

// Turns the spline's spectrum, which holds the amplitudes of the fitted samples, into its own.
Status modes_to_spline(const Modes *modes, LatticeSpline *spline, Context *cx);
