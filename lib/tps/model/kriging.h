// SPDX-License-Identifier: GPL-3.0-or-later
// Kriging variances of a radial spline: psi(0) - v' M^-1 v, for any measure, with M the bordered
// matrix of one column and v its column for the new measurement. A Kriging belongs to the Pool.
#pragma once

#include "base/clusters.h"
#include "covariance/dense.h"
#include "tps/model/representation.h"

typedef struct {
    const Spline *spline;
    TrendBasis basis;
    System system;
    Dense dense;
} Kriging;

// LAPACK rounds differently with each number of threads, so call it on one.
Status kriging_create(const Spline *spline, const Covariance *covariance, const SplineColumn *rows,
                      Pool *pool, Kriging *kriging, Context *cx);

// `targets` are in the frame.
Status kriging_variances(const Kriging *kriging, const Probes *targets, const double *covariates,
                         double *variances, Context *cx);

// local_kriging.c: kriging variances at any size. Space is cut into cubes, each about as wide as a
// few dozen measurements lie from it, and the targets in a cube share one small Kriging: of the
// measurements as base/clusters.h shows them from there. A cluster counts as one measurement with
// the precision of all its members, so heavy smoothing is served too. It belongs to the Pool.

typedef struct LocalKriging LocalKriging;

// The rows must outlive it.
Status local_kriging_create(const Spline *spline, const Covariance *covariance,
                            const SplineColumn *rows, Pool *pool, LocalKriging **made, Context *cx);

// Picks and counts the rows that stand for all measurements from a viewpoint, with their ridges.
size_t local_kriging_nearby(const LocalKriging *local, Viewpoint view, size_t *picked,
                            double *ridges);

// As kriging_variances. Each result depends on its own target alone.
Status local_kriging_variances(const LocalKriging *local, const Probes *targets,
                               const double *covariates, double *variances, Context *cx);
