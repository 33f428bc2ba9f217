// SPDX-License-Identifier: GPL-3.0-or-later
// Kriging variances of a radial spline: psi(0) - v' M^-1 v, for any measure, with M the bordered
// matrix of one column and v its column for the new measurement. A Kriging belongs to the Pool.
//
// Local ones serve at any size. Space is cut into cubes, each about as wide as a few dozen
// measurements lie from it, and the targets in a cube share one small matrix: of the measurements
// as base/clusters.h shows them from there. A cluster counts as one measurement with the precision
// of all its members, so heavy smoothing is served too.
#pragma once

#include "base/clusters.h"
#include "tps/model/representation.h"

typedef struct Kriging Kriging;

// The column must outlive it. Only a local one does without the column's basis.
Status kriging_create(const Spline *spline, Covariance *covariance, const SplineColumn *column,
                      bool local, Pool *pool, Kriging **made, Context *cx);

// Of a local one: picks and counts the rows that stand for all measurements from a viewpoint, with
// their ridges.
size_t kriging_nearby(const Kriging *local, Viewpoint view, size_t *picked, double *ridges);

// `targets` are in the frame. Each result depends on its own target alone.
Status kriging_variances(const Kriging *kriging, const Probes *targets, const double *covariates,
                         double *variances, Context *cx);
