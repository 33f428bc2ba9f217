// SPDX-License-Identifier: GPL-3.0-or-later
// Least squares under an uneven response and mirrored ends, on the measured values alone. With Q
// the map from amplitudes a to those values, conjugate gradients solve (Q'Q + lambda / S) a = Q'g.
// The filter, which takes the hidden values for data too, is the preconditioner. The Pool owns the
// arrays.
#pragma once

#include "restore/filter.h"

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
