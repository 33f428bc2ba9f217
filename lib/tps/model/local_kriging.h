// SPDX-License-Identifier: GPL-3.0-or-later
// Kriging variances at any size. Space is cut into cubes, each about as wide as a few dozen
// measurements lie from it, and the targets in a cube share one small Kriging: of the measurements
// as base/clusters.h shows them from there. A cluster counts as one measurement with the precision
// of all its members, so heavy smoothing is served too. A LocalKriging belongs to the Pool.
#pragma once

#include "base/clusters.h"
#include "tps/model/kriging.h"

typedef struct LocalKriging LocalKriging;

// The rows must outlive it.
Status local_kriging_create(const Spline *spline, const Covariance *covariance,
                            const KrigingRows *rows, Pool *pool, LocalKriging **made, Context *cx);

// The rows that stand for all the measurements from a viewpoint, with their ridges. Gives their
// number.
size_t local_kriging_nearby(const LocalKriging *local, Viewpoint view, size_t *picked,
                            double *ridges);

// As kriging_variances. Each result depends on its own target alone.
Status local_kriging_variances(const LocalKriging *local, const Probes *targets,
                               const double *covariates, double *variances, size_t stride,
                               Context *cx);
