// SPDX-License-Identifier: GPL-3.0-or-later
// Degrees of freedom without the matrix: for random signs z, z' S z estimates the trace of the
// influence matrix S (Hutchinson 1989). The seed is fixed, so the estimate is smooth in lambda.
//
// Alone that errs by about sqrt(df), which is much when df is small. But S is then nearly that of a
// small system, whose measurements are means over bins of samples. There both z' S z and the trace
// are known, and their difference takes off most of the error without adding any bias.
//
// A Trace belongs to the Pool passed in, and must not move.
#pragma once

#include "tps/dense/spectrum.h"
#include "tps/iterative/iterative.h"

typedef struct {
    Iterative *solver;
    const double *weights;
    double heaviest;
    size_t probes;
    double *values; // n x probes: z / sqrt(weight)
    Solution solution;

    bool coarsened;
    System coarse;
    Dense dense;
    Spectrum spectrum;
    double coarse_squares; // of all the probes, weighted
} Trace;

// `weights` are by measurement, and must outlive the Trace unchanged. `samples` is the number
// that the measurements stand for.
Status trace_init(Trace *trace, Iterative *solver, const double *weights, size_t samples,
                  Pool *pool, Context *cx);

// `ridge` is lambda / weights.
Status trace_estimate(Trace *trace, double lambda, const double *ridge, double *df, Context *cx);
