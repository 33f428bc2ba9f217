// SPDX-License-Identifier: GPL-3.0-or-later
// The waves, or modes, in which restoration on a grid is diagonal. With H the transform of the
// sensor, U the criterion's weight and G the transform of the samples, the minimiser is
//
//     F(w) = conj(H(w)) G(w) / (U(w) (lambda + S(w))),    S(w) = sum_n (|H|^2 / U)(w + 2 pi n),
//
// as all the aliases of w share one sample amplitude. Everything belongs to the Pool passed in.
//
// A response that is not even is a sum of parts, each even or odd along each axis. Under mirrored
// ends a part turns a cosine into a cosine along its even axes and into a sine along its odd ones.
// So the blurred values are the sum of one transform for each part.
//
// The parts' values, set side by side, are an orthogonal image of the cosines. A reflection that
// mixes them turns the first into their sum, and leaves the others as hidden values that nobody
// measured. On all of these together least squares is diagonal again.
#pragma once

#include "lattice/spline.h"

enum { PARTS_MAX = 1 << LATTICE_DIM_MAX };

// A sampled response: odd sizes, centred, first axis fastest. Unused axes have one node.
typedef struct {
    Lattice taps;
    const double *weights; // of sum 1
} Psf;

typedef struct {
    const LatticeSpline *spline;
    Lattice waves;
    // Arrays hold `size` values for each component in turn: those measured. The hidden values
    // follow them, up to `length`.
    size_t size, measured, length;
    // S: a fit passes the share S / (lambda + S) of a mode. It is 0 for a mode that the sensor does
    // not see, and infinite for one that the criterion leaves free.
    double *strength;
    double least, greatest; // of the other strengths; 1 if there are none
    double safe_lambda; // the least that keeps the rounding of the data from swamping the result
    double *transfer;   // by mode: the Hartley transform of a Psf, or the joint size of its parts
    double *response[LATTICE_DIM_MAX]; // by slot: the continuous sensor's, at its best alias
    double *line;                      // room for one scan line

    bool uneven;              // the Psf is, and the ends are mirrored; otherwise there is one part
    size_t parts;             // that are not zero
    unsigned odd[PARTS_MAX];  // bit mask of each one's odd axes
    double *gains[PARTS_MAX]; // if uneven, by mode; their squares add to 1
} Modes;

// The spline's components must be set. `psf` may be NULL.
Status modes_init(Modes *modes, const LatticeSpline *spline, const Psf *psf, Pool *pool,
                  Context *cx);

static inline double mode_share(double strength, double lambda)
{
    return strength > 0 ? 1 / (1 + lambda / strength) : 0;
}

// Gives |H| along one scan line of modes, until the next call.
const double *modes_responses(const Modes *modes, size_t line);

// A cosine is a sum of plane waves, one for each bit mask of `flipped` axes. Under an uneven
// response this is the squared gain of one of them, as a share of the mode's squared transfer.
double modes_plane_power(const Modes *modes, size_t mode, unsigned flipped);

// From the amplitudes at the start of an array to all its `length` values, in place; and the
// transpose of that, which undoes it.
Status modes_synthesise(const Modes *modes, double *array, Context *cx);
Status modes_analyse(const Modes *modes, double *array, Context *cx);

// BAD_DATA, naming the frequency, if the data do not determine some mode at this lambda.
Status modes_check(const Modes *modes, double lambda, Context *cx);

// Turns the spline's spectrum, which holds the amplitudes of the fitted samples, into its own.
Status modes_to_spline(const Modes *modes, LatticeSpline *spline, Context *cx);
