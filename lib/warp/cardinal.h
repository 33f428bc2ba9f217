// SPDX-License-Identifier: GPL-3.0-or-later
// The tensor spline through the cells of a grid, as a Function of values alone. It is NAN outside
// the cells and in their holes. It belongs to the Pool passed in, and the values must outlive it.
//
// lattice/function.h has the same cubic among all its other splines, but is made for whole grids
// rather than scattered points, and has no holes.
#pragma once

#include "measure/function.h"

// `values` has the whole grid for each component in turn. Order 0 takes the nearest cell, 1 is
// linear and 2 cubic, with mirrored ends; beside a hole that is linear too.
Status cardinal_function(const Grid *grid, size_t components, const double *values, int order,
                         Pool *pool, Function *function, Context *cx);

// One point of such a function, on any thread.
void cardinal_at(const Function *function, const double *point, double *values);
