// SPDX-License-Identifier: GPL-3.0-or-later
// What is done to the values before a fit: a transform, and then the dropping of outliers.
#pragma once

#include "tps/auto.h"

typedef struct {
    ValueMap transform; // one that bends, or none
    bool choose;        // it, for a single column
    double outliers;    // the local deviations from which they are dropped; 0 for none
} Treatment;

// As tps_fit_auto. The request's bounds and the residuals are in the user's units.
Status tps_fit_treated(const Samples *samples, const Treatment *treatment,
                       const FitRequest *request, const OpenParts *open, Pool *pool, Spline *spline,
                       Residuals *residuals, Context *cx);
