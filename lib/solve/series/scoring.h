// SPDX-License-Identifier: GPL-3.0-or-later
// The likeliest variances and ranges of a SeriesModel, by Fisher's scoring. One sweep for each
// variable gives the change of every innovation and of its variance, and so both the slope of the
// likelihood and its expected curvature.
#pragma once

#include "solve/series/series.h"

// The least variance of the noise. A sweep keeps a few digits of it.
#define LEAST_NOISE 1e-10

typedef struct {
    bool background, cycles; // which chains may change

    double to_beat;     // a deviance above which the model is of no use
    double noise_ratio; // if it is not negative, the noise is held at this times the first chain's
                        // variance
} ModelFreedom;

// Improves the model from where it is. The deviance is -2 log likelihood, up to a constant, and
// infinite if rounding wins.
Status score_model(const Series *series, const ModelFreedom *freedom, SeriesModel *model,
                   double *deviance, Context *cx);
