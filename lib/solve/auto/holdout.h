// SPDX-License-Identifier: GPL-3.0-or-later
// Predictions of held-out readings, each by a small fit to the others as base/clusters.h shows
// them, so that their cost does not grow with the data. Arrays belong to the Pool passed in.
#ifndef GENSAMP_SOLVE_AUTO_HOLDOUT_H
#define GENSAMP_SOLVE_AUTO_HOLDOUT_H

#include "base/clusters.h"
#include "solve/auto/candidate.h"

typedef struct {
    const Readings *readings;
    size_t count, width;
    // count x width readings: the predictors from far to near, then the target, which also fills
    // the places of any predictors that are lacking.
    uint32_t *members;

    // From holdout_predict.
    double *errors;    // count x columns
    double *variances; // that the kernel and lambda predict for them, in the working coordinates
} Holdout;

// The readings that predict: their tree, and the index of each (NULL: they are all there).
typedef struct {
    ClusterTree tree;
    const size_t *rows;
} Predictors;

// Target i is predicted without all that lies within holes[i] of it, or if `holes` is NULL, at its
// site. `sites` are those of all the readings, mapped as the tree's are. `width` is a multiple of
// 4, as covariance/predict.h asks.
Status holdout_create(const Readings *readings, const double *sites, const Predictors *predictors,
                      size_t count, const size_t *targets, const double *holes, size_t width,
                      Pool *pool, Holdout *holdout, Context *cx);

// Results do not depend on the number of threads.
Status holdout_predict(const Holdout *holdout, const TrialKernel *kernel, Context *cx);

static inline size_t holdout_target(const Holdout *holdout, size_t index)
{
    return holdout->members[(index + 1) * holdout->width - 1];
}

static inline bool holdout_has_predictors(const Holdout *holdout, size_t index)
{
    return holdout->members[(index + 1) * holdout->width - 2] != holdout_target(holdout, index);
}

// The RMS error of the last predictions.
double holdout_error(const Holdout *holdout);

#endif
