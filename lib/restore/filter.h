// SPDX-License-Identifier: GPL-3.0-or-later
// The least-squares fit as a filter on the modes, and the choice of its lambda. Arrays hold the
// whole lattice for each component in turn, and belong to the caller. Lambda is in lattice units.
#ifndef GENSAMP_RESTORE_FILTER_H
#define GENSAMP_RESTORE_FILTER_H

#include "restore/modes.h"
#include "solve/smoothing.h"

// A lambda beyond this, or below its inverse, acts as that one does.
#define LAMBDA_MAX 1e300

typedef struct {
    const Modes *modes;
    size_t components;
    size_t copies; // of the data: 1, or with its mirror images; figures are means over them
} Filter;

// From values to the amplitudes of the modes, and back, in place.
Status filter_analyse(const Filter *filter, double *array, Context *cx);
Status filter_synthesise(const Filter *filter, double *array, Context *cx);

// The lambda that the rule picks for data with these amplitudes. Degrees of freedom are those of
// one component.
Status filter_choose(const Filter *filter, const Smoothing *smoothing, const double *amplitudes,
                     double *lambda, Context *cx);

// From the amplitudes of the data to those of the fitted samples, in place.
void filter_apply(const Filter *filter, double lambda, double *amplitudes);

// The misfit and the degrees of freedom of that fit, and its J.
Trial filter_trial(const Filter *filter, double lambda, const double *amplitudes, double *energy);

typedef struct {
    double squares, largest;
} Misfit;

// Of residuals on the lattice, over the original data alone.
Misfit filter_sizes(const Filter *filter, const double *residuals);

// The same for the residuals of the fit to these amplitudes. Costs a transform.
Status filter_misfit(const Filter *filter, double lambda, const double *amplitudes, Misfit *misfit,
                     Context *cx);

#endif
