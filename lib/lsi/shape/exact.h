// SPDX-License-Identifier: GPL-3.0-or-later
// At lambda 0 on default knots the spline is to pass through its samples, so one that contradicts a
// shape is refused by its line. On given knots it is a least-squares fit, and none is. The arrays
// belong to the Pool.
#pragma once

#include "lsi/plan.h"

typedef struct ExactSample ExactSample;

// The values of a monotone curve, which can be compared only once all are in.
typedef struct {
    Pool *pool;
    size_t count, room;
    ExactSample *items;
    Samples files; // to name a line
} ExactSamples;

// Both do nothing unless the plan asks for exact samples and a shape.
Status exact_admit(const Plan *plan, const Samples *batch, ExactSamples *exact, Context *cx);
Status exact_check_order(const Plan *plan, ExactSamples *exact, Context *cx);
