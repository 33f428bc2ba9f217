// SPDX-License-Identifier: GPL-3.0-or-later
// What a measure along one axis does to a spline's coefficients: a short run of weights. Positions
// and widths are in knot units. Past the end knots the spline goes on as its Taylor polynomial of
// degree r - 1, unless it repeats. The caller owns the weights' storage.
#pragma once

#include "lsi/pieces.h"
#include "measure/measure.h"

typedef struct {
    const Knots *knots;
    bool periodic;
    size_t cells, rows; // a row is a cell, or a stretch of a sparse curve
    size_t stride;      // from the first coefficient of a row to that of the next
    Pieces before, inside, after;
    GaussRule short_rule, long_rule;
} AxisBasis;

typedef struct {
    // What is asked for: past the end knots, the terms of degree `lowest` to below `end`. All that
    // is between those knots goes with degree 0.
    size_t lowest, end;
    bool outside; // the measure reaches past an end knot
    size_t first, count;
    double *values; // room for weights_room
} Weights;

// Past the end knots, `continued` terms of the Taylor polynomial are kept.
AxisBasis axis_basis(const Pieces *pieces, const Knots *knots, size_t axis, size_t continued);

// The most weights of a measure that looks this far to either side.
size_t weights_room(const AxisBasis *basis, double reach);

// At a knot, a derivative that jumps is taken from the right, and at the last knot from the left.
void point_weights(const AxisBasis *basis, double position, size_t derivative, Weights *weights);
void mean_weights(const AxisBasis *basis, const ShapeType *shape, double position, double size,
                  Weights *weights);
