// SPDX-License-Identifier: GPL-3.0-or-later
// The uniform axis on which a table's coordinates lie, as nearly as their printed digits allow.
#pragma once

#include "base/context.h"

// How far a coordinate may miss its node, as shares of a step: always, as it may have been rounded
// before it was stored; and at most, where its digits explain the miss.
#define ALWAYS_ALLOWED 1e-3
#define ROUNDING_MAX 0.125

typedef struct {
    double origin, step; // the step is 0 if all coordinates are the same
    double nodes;        // a whole number, but perhaps an absurd one
    double tolerance;    // how far a coordinate may lie from its node
} UniformAxis;

// The axis that suits most of `count` coordinates, each one of a point's `stride`. Some may miss
// it.
Status uniform_axis(size_t count, const double *coordinates, size_t stride, UniformAxis *axis,
                    Context *cx);

// Sets the number of the nearest node, and tells whether the coordinate is on it.
bool uniform_node(const UniformAxis *axis, double coordinate, double *node);
