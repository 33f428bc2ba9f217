// SPDX-License-Identifier: GPL-3.0-or-later
// Bounds and a direction as rows of inequalities on one component of a spline, and the fit under
// them. Each step of solve/barrier adds the rows to a copy of the sums, as weighted samples. The
// arrays belong to the Pool passed in.
#pragma once

#include "lsi/model/spline.h"
#include "lsi/pass/channel.h"

typedef struct Constraints Constraints;

// How a scheme states the rows.
typedef struct {
    // Sets the count from the limits and the extent and, once there is room for them, the rows.
    void (*lay)(Constraints *constraints);
    Status (*read)(const Constraints *constraints, double *rows, Context *cx);
    // Adds the rows to the channel as equations, solves at this lambda, and sets the energy.
    Status (*solve)(const Constraints *constraints, Channel *channel, double lambda,
                    const double *weights, const double *targets, ChannelOutcome *outcome,
                    Context *cx);
    double tolerance; // as a share of the range of the values
} RowScheme;

extern const RowScheme CURVE_ROWS, SURFACE_ROWS;

struct Constraints {
    const RowScheme *scheme;
    LsiSpline spline;       // a view of the component, whose offset does not count
    double min, max;        // less that offset; infinite for none
    double weight;          // of the samples, by their sigmas
    const double *baseline; // terms of a polynomial that has also been taken off, or NULL
    double from[KNOT_DIM_MAX], to[KNOT_DIM_MAX]; // the positions between which the bounds hold

    size_t count;
    double *low, *high;
    double *terms; // of each row: a curve's factors for its differences, or else a site
    size_t *rows;  // of the curve, to which those belong
};

// `spline` is one component, whose coefficients are a fit to the values less the channel's offset
// and less the `baseline`. It has the bounds.
Status constraints_create(const LsiSpline *spline, const Channel *channel, const double *baseline,
                          Pool *pool, Constraints *constraints, Context *cx);

// The spline holds the free fit of the channel, and `outcome` its figures. If that breaks a
// constraint, both become those of the best fit that does not, but for df.
Status constraints_impose(const Constraints *constraints, const Channel *channel,
                          ChannelOutcome *outcome, Context *cx);
