// SPDX-License-Identifier: GPL-3.0-or-later
// Measurements known only to lie on one side of a limit. One that is held enters the fit as a
// measurement of its limit, and the others as missing values. Arrays belong to the Pool passed in.
#pragma once

#include "tps/diagnose.h"

typedef struct {
    size_t row, column;   // of the design
    size_t measure;       // of the samples
    size_t component;     // of what that measure gives
    double value, fitted; // as the design's given values
    int8_t side;          // 1 if the measurement is above the value, -1 if below
    bool implied;         // by another at its place
    bool provisional;     // held at the start for that choice alone
    uint8_t changes;
} Limit;

typedef struct {
    size_t count;
    Limit *limits; // by measure
} Censored;

// Finds the limits, and releases them all if the exact measurements can choose lambda alone. With
// `exact`, for interpolation, refuses measurements that contradict each other at one place.
Status censored_start(Design *design, bool exact, Pool *pool, Censored *censored, Context *cx);

// Where all the limits were held for the choice of lambda, releases them if the exact measurements
// can carry a fit: a few rounds find those that bind, where letting go of the rest takes many.
Status censored_restart(Fit *fit, const Censored *censored, Context *cx);

// Completes the residuals with the limits that are not held.
void censored_fill_residuals(const Censored *censored, const Design *design, Residuals *residuals);

// The samples from which to choose a criterion: censored values go missing if the rest suffice.
Status censored_leave_out(const Samples *samples, Pool *pool, Samples *telling, Context *cx);
