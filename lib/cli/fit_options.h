// SPDX-License-Identifier: GPL-3.0-or-later
// The option groups that describe a fit: criteria, smoothing, losses, scales and bounds.
#pragma once

#include "base/anisotropy.h"
#include "cli/cli.h"
#include "kernel/criterion.h"
#include "measure/bounds.h"
#include "solve/loss.h"

// Into a Criterion: order matern tension separable. A second family is refused.
extern const Option CRITERION_OPTIONS[];

OptionParser option_order;     // double, above 0 and up to ORDER_MAX
OptionParser option_smoothing; // Smoothing: a number, auto or df:N
OptionParser option_loss;      // Loss: l2, l1, lp:P or huber:K

// Refuses an order other than 2 for a spline in tension.
Status cli_check_criterion(Cli *cli, const Criterion *criterion);

// Refuses a loss with lambda 0, for a method that then interpolates.
Status cli_check_loss(Cli *cli, const Loss *loss, const Smoothing *smoothing);

// The option group that says in which coordinates smoothness is measured.

typedef struct {
    const char *scale; // as typed, since its meaning depends on the dimension; or NULL
    size_t angle_count;
    double angles[3];
} ScaleSpec;

// Into a ScaleSpec: scale rotate.
extern const Option SCALE_OPTIONS[];

// Scales of 1 and no rotation, but for what was given.
Status cli_read_scale(Cli *cli, const ScaleSpec *spec, size_t dim, Anisotropy *anisotropy);

// Call before the work. Unless --scale, --auto or --geographic was given, warns of a time axis
// beside a plain one or of very unequal extents, and names the remedies that the tool has.
void cli_warn_of_units(Cli *cli, const Space *space);

// The option groups that say what is known of the values: their bounds, or that they are angles.

// Into a Bounds: min max increasing decreasing.
extern const Option BOUND_OPTIONS[];

// Into a ValueMap: angle.
extern const Option ANGLE_OPTIONS[];

// Refuses what contradicts itself. Call it with `dim` 0 before reading, and again once it is known.
Status cli_check_bounds(Cli *cli, const Bounds *bounds, size_t dim);

OptionParser option_outliers; // double: the local deviations from which they are dropped
