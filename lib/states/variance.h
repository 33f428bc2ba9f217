// SPDX-License-Identifier: GPL-3.0-or-later
// Kriging variances on a line, for a known trend. The filter carries a measure along as one more
// state, and the information from the right then takes its part off. Both sweeps are kept at every
// thousandth site or so. Arrays belong to the Pool passed in.
#pragma once

#include "states/kalman.h"
#include "states/nodes.h"

typedef struct {
    KalmanRun run;
    NodeRule rule;
    double *forward, *backward;
} StateVariances;

// The run has kept its gains, and must outlive it.
Status state_variances_create(const KalmanRun *run, Pool *pool, StateVariances *variances,
                              Context *cx);

// As state_curve_measure; NAN for a derivative that some term is too rough to have. Those of means
// are good to about half a percent.
Status state_variances_at(const StateVariances *variances, const Measure *measure, size_t count,
                          const double *points, size_t point_stride, double *results, Context *cx);
