// SPDX-License-Identifier: GPL-3.0-or-later
// The least value of a function of one variable on an interval.
#pragma once

#include "base/base.h"

typedef struct {
    void *self;
    Status (*score)(void *self, double x, double *score, Context *cx); // may give INFINITY
    double low, high;
    double start;     // NAN scans the whole interval; otherwise walk downhill from here
    double step;      // of the scan or the walk
    double tolerance; // on x
} Minimisation;

// Brackets a minimum, then refines it. `*best` is exactly `low` or `high` if it lies at an end.
Status minimise(const Minimisation *problem, double *best, Context *cx);
