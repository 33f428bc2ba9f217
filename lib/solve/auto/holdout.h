// SPDX-License-Identifier: GPL-3.0-or-later
// Predictions of held-out readings, each by a small fit to the others as base/clusters.h shows
// them, so that their cost does not grow with the data. Arrays belong to the Pool passed in.
#pragma once

#include "base/clusters.h"
#include "solve/auto/candidate.h"

typedef struct {
    const Readings *readings;
    size_t count, width;
    // count x width readings: the predictors from far to near, then the target, which also fills
    // the places of any predictors that are lacking.
    uint32_t *members;

    const bool *aside; // NULL, or by reading: it predicts nothing

    const double *noises; // NULL, or by member: its variance in place of lambda over its weight
    double *weights;      // NULL, or by member: room for the weights of an error of variance 1

    // From holdout_predict.
    double *errors;    // count x columns
    double *variances; // that the kernel and lambda predict for them, in the working coordinates
    double *roughness; // count x columns: the mean squared standardised error of the nearer
                       // predictors, each from those beyond it
    double *changes;   // count x variants x (columns + 1): how the errors, and the logarithm of the
                       // variance, differ under each variant
} Holdout;

// The readings' sites under a map, and their tree.
typedef struct {
    const double *sites;
    ClusterTree tree;
    size_t along; // as in a Viewpoint
} Predictors;

Status predictors_create(const Readings *readings, const double *map, Pool *pool,
                         Predictors *predictors, Context *cx);

// Target i is predicted without all that lies within holes[i] of it, or if `holes` is NULL, at its
// site. `width` is a multiple of 4, as covariance/predict.h asks.
Status holdout_create(const Readings *readings, const Predictors *predictors, size_t count,
                      const size_t *targets, const double *holes, size_t width, Pool *pool,
                      Holdout *holdout, Context *cx);

// Each target is predicted from those before it in a shuffled order, so that the errors are
// independent, and the product of their densities is about the likelihood (Vecchia, 1988). Of over
// `most` readings, the targets are drawn so that each scale has as many.
Status holdout_in_order(const Readings *readings, const double *sites, const size_t *order,
                        size_t most, size_t width, Pool *pool, Holdout *holdout, Context *cx);

// The most columns of readings that are predicted with variants.
enum { JUDGED_COLUMNS = 4 };

// A kernel, and for values some variants of it, each with a slight change in one variable.
typedef struct {
    const TrialKernel *kernel;
    size_t count;
    const TrialKernel *variants;
} Trials;

// With variants, the caller sets `changes`. Results do not depend on the number of threads.
Status holdout_predict(const Holdout *holdout, Trials trials, Context *cx);

static inline size_t holdout_target(const Holdout *holdout, size_t index)
{
    return holdout->members[(index + 1) * holdout->width - 1];
}

static inline bool holdout_has_predictors(const Holdout *holdout, size_t index)
{
    return holdout->members[(index + 1) * holdout->width - 2] != holdout_target(holdout, index);
}

// The median distance, under a map, from a target to its predictor of this rank, from 1.
double holdout_spacing(const Holdout *holdout, const double *map, size_t rank);

// The RMS error of the last predictions.
double holdout_error(const Holdout *holdout);
