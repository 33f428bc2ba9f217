// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit as a filter on the modes, and the choice of its lambda. Arrays hold the
// whole lattice for each component in turn, and belong to the caller. Lambda is in lattice units.
#pragma once

#include "restore/modes.h"
#include "solve/loss.h"
#include "solve/smoothing.h"

// A lambda beyond this, or below its inverse, acts as that one does.
#define LAMBDA_MAX 1e300

typedef struct {
    const Modes *modes;
    size_t components;
    double noise; // the deviation of a value, if it is known; else 0
} Filter;

// Values in all components: those measured, and those together with the hidden ones that follow
// them under an uneven response (see modes.h).
static inline size_t filter_measured(const Filter *filter)
{
    return filter->modes->size * filter->components;
}

static inline size_t filter_length(const Filter *filter)
{
    return filter_measured(filter) * size_max(1, filter->modes->parities.count);
}

// Of a mode, summed over the components.
static inline double filter_power(const Filter *filter, const double *amplitudes, size_t mode)
{
    double power = 0;
    for (size_t i = 0; i < filter->components; i++, mode += filter->modes->size)
        power += amplitudes[mode] * amplitudes[mode];
    return power;
}

// From values to the modes' amplitudes, and back, in place. The array has filter_length values.
Status filter_analyse(const Filter *filter, double *array, Context *cx);
Status filter_synthesise(const Filter *filter, double *array, Context *cx);

// The range and the sizes for a search for lambda.
LambdaSearch filter_search(const Filter *filter);

// The lambda that the rule picks for data with these amplitudes. Degrees of freedom are those of
// one component.
Status filter_choose(const Filter *filter, const Smoothing *smoothing, const double *amplitudes,
                     double *lambda, Context *cx);

// From the amplitudes of the data to those of the fitted samples, in place.
void filter_apply(const Filter *filter, double lambda, double *amplitudes);

// The misfit and the degrees of freedom of that fit, and its J.
Trial filter_trial(const Filter *filter, double lambda, const double *amplitudes, double *energy);

// From the amplitudes of the data to the residuals of the fit. Costs a transform.
Status filter_residuals(const Filter *filter, double lambda, double *array, Context *cx);

// floor.c. A floor under an automatic lambda, for noise that is not white or a sensor that is given
// too wide.
//
// Beyond the band that a blur passes, compression leaves less noise than within it.
// Cross-validation then finds almost none, and amplifies what is in the band into static. The
// marginal likelihood of the band alone does not, but it smooths too much where the noise is truly
// slight. So it is taken only if the modes in dispute, once restored, would be stronger than the
// coarser ones before them.

// Raises `*lambda` to the floor. `amplitudes` are those of the data in the modes' own waves.
Status raise_to_floor(const Filter *filter, const double *amplitudes, double *lambda, Context *cx);

// uneven.c. Least squares under an uneven response and mirrored ends, on the measured values alone.
// With Q the map from amplitudes a to those values, conjugate gradients solve (Q'Q + lambda / S) a
// = Q'g. The filter, which takes the hidden values for data too, is the preconditioner. The Pool
// owns the arrays.

typedef struct {
    const Filter *filter;
    const double *given; // may change between fits
    double *amplitudes;  // of the latest fit, from which the next starts
    double *fitted;      // its values, and room for the hidden ones
    Trial trial;         // its misfit, and an estimate of its degrees of freedom
    size_t iterations;   // of all the fits
    double lambda;       // of the latest fit; 0 before the first
    double least;        // the lowest lambda that the search can afford; 0 until that is known
    double *scales, *unknowns, *right;
} UnevenFit;

Status uneven_init(UnevenFit *fit, const Filter *filter, Pool *pool, Context *cx);

// The lambda that a rule other than SMOOTH_FIXED picks. Leaves a rough fit there.
Status uneven_choose(UnevenFit *fit, const Smoothing *smoothing, double *lambda, Context *cx);

// BAD_DATA if lambda is 0 and the data do not determine the result.
Status uneven_solve(UnevenFit *fit, double lambda, Context *cx);

// splitting.c. Fits under other losses and unequal sigmas, by Douglas-Rachford splitting around the
// filter. The caller owns every array.

typedef struct {
    const Filter *filter;
    Loss loss;
    double lambda; // positive
    const double *given;
    const double *sigmas; // one for each of `given`; NULL if all are 1
} SplitProblem;

// The minimiser of sum loss((fitted - given) / sigma) + lambda J is the least-squares fit of other
// data at another lambda: finds those, filter_length of them. Fails with ILL_CONDITIONED if it does
// not converge.
Status splitting_solve(const SplitProblem *problem, double *targets, double *lambda,
                       size_t *iterations, Context *cx);
