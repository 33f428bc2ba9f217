// SPDX-License-Identifier: GPL-3.0-or-later
// The choice of lambda, for any method that can state its misfit and its degrees of freedom.
#pragma once

#include "base/base.h"

typedef enum { SMOOTH_FIXED, SMOOTH_AUTO, SMOOTH_DF } SmoothingRule;

typedef struct {
    SmoothingRule rule;
    // Lambda; the degrees of freedom asked for; or the most that auto may take (0: any).
    double value;
} Smoothing;

typedef struct {
    double rss; // weighted by 1 / sigma^2
    double df;  // trace of the influence matrix
} Trial;

typedef struct {
    void *self;
    Status (*try_lambda)(void *self, double lambda, Trial *trial, Context *cx);
    double count;     // measurements
    double low, high; // positive: from nearly no smoothing to nearly all, in the problem's units
    // 0 scans the whole range before refining. Where a trial is costly, give a guess instead: the
    // search then walks downhill from it, and finds the nearest minimum.
    double start;
    double tolerance; // on log lambda; 0 for a default that suits exact trials
    double stride;    // of the scan or the walk, in log lambda; 0 for a default
    // The deviation of the noise, if it is known; else 0. SMOOTH_AUTO then minimises the unbiased
    // estimate of the squared error at the samples, RSS + (2 df - count) noise^2, and not GCV.
    double noise;
} LambdaSearch;

// The message for a lambda that cannot pass between the user's units and the working ones.
#define LAMBDA_OUT_OF_RANGE "lambda is beyond double precision at the scale of these coordinates"

// n RSS / (n - df)^2; infinite where no freedom is left.
double gcv_score(double count, const Trial *trial);

// The warning that the best lambda lies at the low end of its range, or at the high one.
void warn_of_lambda_end(Context *cx, bool low);

// Finds lambda by the rule, and the trial there. Warns when the best lambda lies at an end of the
// range, and fails with BAD_DATA when the degrees of freedom asked for are out of reach.
Status smoothing_choose(const Smoothing *smoothing, const LambdaSearch *search, double *lambda,
                        Trial *trial, Context *cx);
