// SPDX-License-Identifier: GPL-3.0-or-later
// Measurements known only to lie on one side of a limit. One that is held enters the fit as a
// measurement of its limit, and the others as missing values. Arrays belong to the Pool passed in.
#pragma once

#include "tps/fit.h"

typedef struct {
    size_t row, column;   // of the design
    size_t measure;       // of the samples
    size_t component;     // of what that measure gives
    double *given;        // its place in the design: the value while it is held, and else NAN
    double value, fitted; // as the design's given values
    int8_t side;          // 1 if the measurement is above the value, -1 if below
    bool implied;         // by another at its place
    bool provisional;     // held at the start for that choice alone
    uint8_t changes;
} Limit;

struct Censored {
    size_t count;
    Limit *limits; // by measure
};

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

// search.c: a fit under inequalities: censored measurements, and bounds on a radial spline. Both
// are convex, so the result is the ordinary fit with the constraints that bind taken as equations,
// and it is known by two signs: no other constraint is broken, and each of those pushes the right
// way. The search refits, holds what is broken and releases what pulls, until neither is left.

// Makes new blocks of the design and solves them, at the order and the lambda of the request.
typedef Status Refit(Fit *fit, Context *cx);

// From a fit that is solved, and whose order and lambda stay. `pool` is the design's.
Status fit_constrain(Fit *fit, Censored *censored, Refit *refit, Pool *pool, Context *cx);
