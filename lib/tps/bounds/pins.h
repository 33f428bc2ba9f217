// SPDX-License-Identifier: GPL-3.0-or-later
// Bounds on a radial spline. The smoothest function within them is a spline with further sites, the
// pins, where it touches a bound; a pin's coefficient pushes inward. Pins are drawn from a fixed
// set of checkpoints. Arrays belong to the Pool passed in.
#pragma once

#include "tps/bounds/round.h"
#include "tps/design.h"
#include "tps/fit_state.h"

// The points at which a fit is checked against its bounds. They fill the extent of the data, a few
// between each sample and the next, and more where the samples are few. Covariates are known at the
// samples alone, so with them those are the points. Arrays belong to the Pool passed in.

typedef struct {
    bool sparse; // means are dear to evaluate, so there are no more points than their spacing needs
    size_t count;
    double *points;  // count x (dim + covariates), in the user's units
    double *reaches; // in the frame: each one's neighbours lie within this
} Checkpoints;

Status checkpoints_create(const Design *design, Pool *pool, Checkpoints *checkpoints, Context *cx);

typedef struct {
    Checkpoints checkpoints;
    // By checkpoint, then component.
    int8_t *sides;  // 1 if pinned to the minimum, -1 to the maximum, else 0
    int8_t *levels; // likewise, where the function can only be level with that bound
    uint8_t *changes;
    double *values; // at the last review
    size_t *listed; // by pin of the design: its place in those
    Pool *pool;
} Pins;

// `exact` says that the measurements are to be met.
Status pins_start(const Design *design, const Bounds *bounds, bool exact, Pool *pool, Pins *pins,
                  Context *cx);

// Pins the deepest point of each breach, and frees the pins that pull outward.
Status pins_review(Pins *pins, const Fit *fit, Round *round, Context *cx);

// Gives the design those pins; `pool` is its own, and `scratch` is as for design_set_pins.
Status pins_apply(Pins *pins, const Bounds *bounds, Design *design, Pool *pool, Pool *scratch,
                  Context *cx);
