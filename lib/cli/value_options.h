// SPDX-License-Identifier: GPL-3.0-or-later
// The option groups that say what is known of the values: their bounds, or that they are angles.
#pragma once

#include "cli/cli.h"
#include "measure/bounds.h"

// Into a Bounds: min max increasing decreasing.
extern const Option BOUND_OPTIONS[];

// Into a ValueMap: angle.
extern const Option ANGLE_OPTIONS[];

// Refuses what contradicts itself. Call it with `dim` 0 before reading, and again once it is known.
Status cli_check_bounds(Cli *cli, const Bounds *bounds, size_t dim);

OptionParser option_outliers; // double: the local deviations from which they are dropped
