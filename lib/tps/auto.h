// SPDX-License-Identifier: GPL-3.0-or-later
// The automatic choice in a variational fit. It comes first, and turns a request with open parts
// into one without, so the fit is the very one that its choices would give as options.
#pragma once

#include "solve/auto/choose.h"
#include "tps/fit.h"

// What to choose. Zeroed, it asks for nothing.
typedef struct {
    bool automatic; // by all judges, with a report; if not, by the likelihood alone
    bool order, lambda, scale, rotation, tolerance;

    bool cycles; // those of a curve, if none are given
    size_t cycle_count;
    const double *periods; // of those that are
    size_t wanted_count;
    const double *wanted; // points where the fit is wanted; without them, all over the hull
} OpenParts;

// The samples less the jumps that a first fit finds at the request's edges, if it has any. Their
// values are from the pool.
Status samples_level(const Samples *samples, const FitRequest *request, Pool *pool, Samples *level,
                     Context *cx);

// As tps_fit, but the edges have only their corners and nodes.
Status tps_fit_auto(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, Spline *spline, Residuals *residuals, Context *cx);

// pose.c: a request with open parts, as a problem for solve/auto. New arrays are from the pool.

Status pose_problem(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, AutoProblem *problem, Context *cx);

// What is given, and defaults for the rest.
Status pose_choice(const Samples *samples, const FitRequest *request, const AutoProblem *problem,
                   AutoChoice *choice, Context *cx);

// values.c: the transform of the values before a fit, and then the dropping of outliers.

typedef struct {
    ValueMap transform; // one that bends, or none
    bool choose;        // it, for a single column
    double outliers;    // the local deviations from which they are dropped; 0 for none
} Treatment;

// As tps_fit_auto, with one spline or one for each channel. The request's bounds and the residuals
// are in the user's units.
//
// The channels of a log are unlike things, so under the automatic choice each is a fit
// of its own. So is any column that needs a transform or sigmas of its own.
Status tps_fit_channels(const Samples *samples, const Treatment *treatment,
                        const FitRequest *request, const OpenParts *open, Pool *pool,
                        Spline **splines, size_t *count, Residuals *residuals, Context *cx);
