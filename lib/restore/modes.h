// SPDX-License-Identifier: GPL-3.0-or-later
// The waves in which restoration on a grid is diagonal, and what the sensor and the criterion make
// of each. Everything belongs to the Pool passed in.
#ifndef GENSAMP_RESTORE_MODES_H
#define GENSAMP_RESTORE_MODES_H

#include "lattice/spline.h"

// A sampled response: odd sizes, centred, first axis fastest. Unused axes have one node.
typedef struct {
    size_t nodes[LATTICE_DIM_MAX];
    const double *weights; // of sum 1
} Psf;

typedef struct {
    const LatticeSpline *spline;
    Lattice waves;
    size_t size;
    // S: a fit passes the share S / (lambda + S) of a mode. It is 0 for a mode that the sensor does
    // not see, and infinite for one that the criterion leaves free.
    double *strength;
    double least, greatest;            // of the other strengths; 1 if there are none
    double *transfer;                  // with a Psf: the sum of weight times cas, by mode
    double *response[LATTICE_DIM_MAX]; // by slot: the continuous sensor's, at its best alias
    double *line;                      // room for one scan line
} Modes;

bool psf_is_even(const Psf *psf);

// `psf` may be NULL. One that is not even needs a periodic spline.
Status modes_init(Modes *modes, const LatticeSpline *spline, const Psf *psf, Pool *pool,
                  Context *cx);

static inline double mode_share(double strength, double lambda)
{
    return strength > 0 ? 1 / (1 + lambda / strength) : 0;
}

// The least lambda that keeps rounding errors in the data from swamping the result; 0 if any does.
double modes_safe_lambda(const Modes *modes);

// BAD_DATA, naming the frequency, if the data do not determine some mode at this lambda.
Status modes_check(const Modes *modes, double lambda, Context *cx);

// Turns the spline's spectrum, which holds the amplitudes of the fitted samples, into its own.
Status modes_to_spline(const Modes *modes, LatticeSpline *spline, Context *cx);

#endif
