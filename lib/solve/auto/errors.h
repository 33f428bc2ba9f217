// SPDX-License-Identifier: GPL-3.0-or-later
// The errors of a tile of held-out predictions, and how they change with the kernel.
//
// With b the weights of an error and a = K^-1 y over its predictors, a change dK moves the variance
// by b' dK b and the error by -a' dK b. So a variable costs the entries of the one term that it
// changes, and no solve.
#pragma once

#include "covariance/predict.h"
#include "solve/auto/holdout.h"

typedef struct {
    const Holdout *holdout;
    Trials trials;
    size_t terms; // that are free
} HeldOut;

// For a Predictions whose `self` starts with a HeldOut.
size_t errors_spare(const HeldOut *job);
Status add_extras(const void *self, const PredictionTile *tile, Context *cx);
Status take_errors(const void *self, const PredictionTile *tile, Context *cx);
