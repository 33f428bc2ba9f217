// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit as a filter on the modes, and the choice of its lambda. Arrays hold the
// whole lattice for each component in turn, and belong to the caller. Lambda is in lattice units.
#pragma once

#include "restore/modes.h"
#include "solve/smoothing.h"

// A lambda beyond this, or below its inverse, acts as that one does.
#define LAMBDA_MAX 1e300

typedef struct {
    const Modes *modes;
    size_t components;
    double noise; // the deviation of a value, if it is known; else 0
} Filter;

// Values in all components: those measured, and those together with the hidden ones that follow
// them under an uneven response (see parity.h).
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

// From values to the amplitudes of the modes, and back, in place. The array has filter_length
// values.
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
