// SPDX-License-Identifier: GPL-3.0-or-later
// The kernel between two measures: R(x) S(y) psi(x - y), an entry of the fit's matrix.
#pragma once

#include "kernel/green.h"

// Makes the Green ready for any of `targets` paired with any of `sources`. Not while threads read
// it.
Status green_require(Green *green, const Probes *targets, const Probes *sources, Context *cx);

// `offset` is x - y. Terms that pick different components do not interact. Gives NAN where the
// derivative or the integral does not exist. Thread-safe, after green_require.
double measure_pair(const Green *green, const Measure *target, const Measure *source,
                    const double *offset);
