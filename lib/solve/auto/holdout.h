// SPDX-License-Identifier: GPL-3.0-or-later
// Predictions of held-out readings, each by a small fit to the others as base/clusters.h shows
// them, so that their cost does not grow with the data. Arrays belong to the Pool passed in.
#pragma once

#include "base/clusters.h"
#include "covariance/added.h"
#include "measure/map.h"
#include "solve/auto/readings.h"

// candidate.c: a criterion on trial, and the kernel that it gives in coordinates of about unit
// radius.

enum { EXTRAS_MAX = 3 };

// A further term on trial, in up to three dimensions: its variance times exp(-|map x|).
typedef struct {
    double log_variance;
    double map[TURNED_DIM_MAX * TURNED_DIM_MAX]; // dim x dim, and 0 along an axis that it drops
    bool whole; // it drops none, and may have directions of its own
} Extra;

// J, kappa and lambda apply in the coordinates `map` x, with x in the user's units.
typedef struct {
    Criterion criterion;
    int degree;
    double log_lambda;             // -INFINITY interpolates
    double map[DIM_MAX * DIM_MAX]; // dim x dim, by rows
    AddedTerms added;              // the user's
    size_t extra_count;
    Extra extras[EXTRAS_MAX];
    double score; // from its last tuning
} Candidate;

// Zeroed, it is empty. It keeps its covariance while candidates allow, until trial_kernel_free.
typedef struct {
    Covariance covariance; // without the extras
    Criterion criterion;   // in the working coordinates
    Trend trend;           // without the covariates
    Pool covariance_pool, pool;
    Probes probes; // the readings', of which only the measures are in the working coordinates
    double map[DIM_MAX * DIM_MAX]; // to the working coordinates
    double lambda;                 // there
    double log_factor; // the kernel in the user's units is exp(this) times the covariance
    size_t extra_count;
    Extra extras[EXTRAS_MAX]; // with their variances in the working units
} TrialKernel;

// `radius` is about that of the sites in the candidate's coordinates. If `like`, which may be NULL,
// has the same covariance, that is borrowed.
Status trial_kernel_set(TrialKernel *kernel, const TrialKernel *like, const Readings *readings,
                        const Candidate *candidate, double radius, Context *cx);
// As added_parse, with a copy of the text from the pool.
Status parse_chosen_term(const char *text, size_t dim, Pool *pool, AddedTerm *term, Context *cx);

// The extras as the terms of --add, rounded. Their texts are from the pool.
Status candidate_write_extras(const Candidate *candidate, size_t dim, Pool *pool, AddedTerms *terms,
                              Context *cx);

void trial_kernel_free(TrialKernel *kernel);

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
} Predictors;

Status predictors_create(const Readings *readings, const double *map, Pool *pool,
                         Predictors *predictors, Context *cx);

// Target i is predicted without all that lies within holes[i] of it, or if `holes` is NULL, at its
// site. Holes run all along any strings. `width` is a multiple of 4, as covariance/predict.h asks.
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
