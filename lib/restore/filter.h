// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit as a filter on the modes, and the choice of its lambda. Arrays belong to
// the caller. Lambda is in lattice units.
#pragma once

#include "lattice/spline.h"
#include "solve/loss.h"
#include "solve/smoothing.h"

// modes.c: the waves, or modes, in which restoration on a grid is diagonal. With H the transform of
// the sensor, U the criterion's weight and G the transform of the samples, the minimiser is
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

// A lambda beyond this, or below its inverse, acts as that one does.
#define LAMBDA_MAX 1e300

// The lambda that the rule picks for data with these amplitudes, within the search's range. Degrees
// of freedom are those of one component.
Status filter_choose(const Modes *modes, const Smoothing *smoothing, LambdaSearch search,
                     const double *amplitudes, double *lambda, Context *cx);

// From the amplitudes of the data to those of the fitted samples, in place.
void filter_apply(const Modes *modes, double lambda, double *amplitudes);

// The misfit and the degrees of freedom of that fit, and its J.
Trial filter_trial(const Modes *modes, double lambda, const double *amplitudes, double *energy);

// Raises `*lambda` to a floor, for noise that is not white or a sensor that is given too wide.
// `amplitudes` are those of the data in the modes' own waves.
//
// Beyond the band that a blur passes, compression leaves less noise than within it.
// Cross-validation then finds almost none, and amplifies what is in the band into static. The
// marginal likelihood of the band alone does not, but it smooths too much where the noise is truly
// slight. So it is taken only if the modes in dispute, once restored, would be stronger than the
// coarser ones before them.
Status raise_to_floor(const Modes *modes, const double *amplitudes, double *lambda, Context *cx);

// uneven.c. Least squares under an uneven response and mirrored ends, on the measured values alone.
// With Q the map from amplitudes a to those values, conjugate gradients solve (Q'Q + lambda / S) a
// = Q'g. The filter, which takes the hidden values for data too, is the preconditioner. The Pool
// owns the arrays.

typedef struct {
    const Modes *modes;
    const double *given; // may change between fits
    double *amplitudes;  // of the latest fit, from which the next starts
    double *fitted;      // its values, and room for the hidden ones
    Trial trial;         // its misfit, and an estimate of its degrees of freedom
    size_t iterations;   // of all the fits
    double lambda;       // of the latest fit; 0 before the first
    double least;        // the lowest lambda that the search can afford; 0 until that is known
    double *scales, *unknowns, *right;
} UnevenFit;

Status uneven_init(UnevenFit *fit, const Modes *modes, Pool *pool, Context *cx);

// The lambda that a rule other than SMOOTH_FIXED picks. Leaves a rough fit there.
Status uneven_choose(UnevenFit *fit, const Smoothing *smoothing, LambdaSearch search,
                     double *lambda, Context *cx);

// BAD_DATA if lambda is 0 and the data do not determine the result.
Status uneven_solve(UnevenFit *fit, double lambda, Context *cx);

// splitting.c. Fits under other losses and unequal sigmas, by Douglas-Rachford splitting around the
// filter. The caller owns every array.

typedef struct {
    const Modes *modes;
    Loss loss;
    double lambda; // positive
    const double *given;
    const double *sigmas; // one for each of `given`; NULL if all are 1
} SplitProblem;

// The minimiser of sum loss((fitted - given) / sigma) + lambda J is the least-squares fit of other
// data at another lambda: finds that and their amplitudes, and the fitted values with the hidden
// ones. Fails with ILL_CONDITIONED if it does not converge.
Status splitting_solve(const SplitProblem *problem, double *fitted, double *amplitudes,
                       double *lambda, size_t *iterations, Context *cx);
