// SPDX-License-Identifier: GPL-3.0-or-later
// What is known of a function before any sample: bounds on its values, and for a curve a direction.
// Each component obeys them.
#pragma once

#include "measure/function.h"

// Zeroed, it says nothing.
typedef struct {
    bool has_min, has_max;
    double min, max;
    int direction; // 1 if increasing, -1 if decreasing
} Bounds;

static inline bool bounds_limit_values(const Bounds *bounds)
{
    return bounds->has_min || bounds->has_max;
}

static inline bool bounds_any(const Bounds *bounds)
{
    return bounds_limit_values(bounds) || bounds->direction;
}

static inline double bounds_low(const Bounds *bounds)
{
    return bounds->has_min ? bounds->min : -INFINITY;
}

static inline double bounds_high(const Bounds *bounds)
{
    return bounds->has_max ? bounds->max : INFINITY;
}

static inline double bounds_nearest(const Bounds *bounds, double value)
{
    return fmin(fmax(value, bounds_low(bounds)), bounds_high(bounds));
}

// The interval, perhaps infinite, in which a measure of such a function must lie.
void bounds_of_measure(const Bounds *bounds, const Measure *measure, double *low, double *high);

// Holds all that the function gives within those intervals. Derivatives are 0 where the value had
// to be moved by more than `slack`, the breach that the fit allowed itself. Errors are unchanged.
Status bounds_clamp(const Bounds *bounds, double slack, Pool *pool, Function *function,
                    Context *cx);
