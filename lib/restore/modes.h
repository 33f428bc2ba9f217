// SPDX-License-Identifier: GPL-3.0-or-later
// The waves, or modes, in which restoration on a grid is diagonal. With H the transform of the
// sensor, U the criterion's weight and G the transform of the samples, the minimiser is
//
//     F(w) = conj(H(w)) G(w) / (U(w) (lambda + S(w))),    S(w) = sum_n (|H|^2 / U)(w + 2 pi n),
//
// as all the aliases of w share one sample amplitude. Everything belongs to the Pool passed in.
#pragma once

#include "lattice/spline.h"
#include "restore/parity.h"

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
