// SPDX-License-Identifier: GPL-3.0-or-later
// What a finished fit says of itself: its figures, its residuals and its leave-one-out predictions,
// which are s_i - c_i / G_ii with G the leading block of the inverse of the bordered matrix.
#pragma once

#include "tps/fit_state.h"
#include "tps/model/spline.h"

// A row for each measurement given.
typedef struct {
    size_t count, width;
    double *sites;
    double *numbers; // count x width: the given values, the fitted ones, the leave-one-out ones
    // count x width / 3: each error of the last over its deviation, before the spline's scale
    double *scores;
    size_t *items; // of the samples
} Residuals;

// With NAN for all the numbers and scores.
Status residuals_create(size_t count, size_t dim, size_t values, Pool *pool, Residuals *residuals,
                        Context *cx);

// Reports, and fills the residuals if asked. It uses up the solvers' factors.
Status fit_diagnose(Fit *fit, const Spline *spline, Pool *pool, Residuals *residuals, Context *cx);
