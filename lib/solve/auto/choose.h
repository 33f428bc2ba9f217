// SPDX-License-Identifier: GPL-3.0-or-later
// Choosing a criterion from the data, for any method that minimises misfit + lambda J with a radial
// J: its order or its tension, lambda, and the scale and rotation in which it applies. The choice
// is seeded, and its cost hardly grows with the data. search.h has the method.
#pragma once

#include "base/anisotropy.h"
#include "covariance/added.h"
#include "kernel/criterion.h"
#include "measure/measure.h"
#include "solve/loss.h"

// As under cross-validation, a robust fit takes at most this share of the degrees of freedom.
#define ROBUST_LEVERAGE 0.5

// A view, which owns nothing.
typedef struct {
    Probes probes;     // in the user's units
    size_t kernel_dim; // 2 for sites on a sphere about the origin; 0 for the probes' dimension
    size_t columns;
    const double *values; // count x columns, NAN where missing
    const double *sigmas; // NULL: all 1
    size_t covariate_count;
    const double *covariates; // count x covariate_count
    size_t wanted_count;
    const double *wanted; // points where the fit is wanted; without them, all over the hull

    // What to choose. With nothing, the given criterion is only tested.
    bool order, tension, lambda, scale, rotation;
    bool degree;       // on a line, the degree may follow the order
    bool unlike_axes;  // their units are known to differ, as those of a time and a length do
    bool robust;       // the fit's loss ignores outliers, so the choice should
    bool likeliest;    // by the likelihood alone, or where that is too dear by the gaps alone
    AddedTerms added;  // which stay as they are
    double most_order; // a limit on a chosen order; 0 for none

    // For values on a line.
    bool series; // solve/series may choose, as the degree is open and there is no period
    bool terms;  // it may add terms, and make the criterion Matern's
    bool seeks_cycles;
    bool time; // the axis is one of time
    size_t cycle_count;
    const double *cycles; // the periods of those that are given
} AutoProblem;

// Chosen numbers are rounded to a few digits, so that a report of them repeats the fit. Chosen
// scales have a product of about 1, which leaves a given lambda or kappa its meaning.
typedef struct {
    Criterion criterion; // to choose a tension, give Duchon's of order 2
    int degree;
    double lambda; // for least squares
    Anisotropy anisotropy;
    AddedTerms added; // beside those of the problem
    size_t cycle_count;
    const double *cycles; // the periods among them

    // NAN where the samples are too few.
    double cv;         // the RMS error of predictions across gaps like those of the samples
    double noise;      // the deviation of a measurement of typical sigma
    double deviation;  // that of one whose sigma is 1
    double *variances; // by column: the factor on the Green's function that explains those errors
    double near;       // the RMS error of predictions from all the other samples

    // How the variance of those errors differs from place to place: at some rows of the problem, a
    // noisy estimate of it over the mean.
    size_t spot_count;
    size_t *spot_rows;
    double *spot_ratios;

    // None under a robust loss. The row and the size, in local deviations, are of the farthest out.
    size_t outlier_count, outlier_row;
    double outlier_size;
} AutoChoice;

// `choice` holds what is given, and for the rest the defaults, which stay if the data say nothing:
// the measures must allow the order, and the degree some order. Its arrays belong to the pool.
Status auto_choose(const AutoProblem *problem, Pool *pool, AutoChoice *choice, Context *cx);

// The lambda under a loss that smooths as the chosen one does under least squares.
double auto_lambda(const AutoChoice *choice, const Loss *loss);

// screen.c: isolated outliers: readings far from what their neighbours predict, by the measure of
// the ground there, and which their neighbours do not support. Steps, narrow peaks and hot spots
// are none.

// Where outliers start by default, in local deviations.
#define OUTLIER_LIMIT 6.0

// Each run of `width` columns is screened apart, under the scale and rotation given. The outliers
// are rising indices into the problem's values, of the first of the run. They belong to the pool.
Status find_outliers(const AutoProblem *problem, const Anisotropy *anisotropy, size_t width,
                     double limit, Pool *pool, size_t *count, size_t **outliers, Context *cx);
