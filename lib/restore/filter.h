// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit as a filter on the modes, and the choice of its lambda. Arrays belong to
// the caller. Lambda is in lattice units.
#pragma once

#include "restore/modes.h"
#include "solve/loss.h"
#include "solve/smoothing.h"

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
