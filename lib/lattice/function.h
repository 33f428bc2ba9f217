// SPDX-License-Identifier: GPL-3.0-or-later
// A lattice spline as a Function. On centred refinements of its own grid it is one inverse
// transform; elsewhere it is a local sum. The two agree to rounding.
#pragma once

#include "lattice/spline.h"
#include "measure/function.h"

// The spline and the pool must outlast the function, which takes memory from the pool as it works.
// The space has no extent.
Status lattice_function(const LatticeSpline *spline, Pool *pool, Function *function, Context *cx);

// The centres of `zoom` equal parts of each cell, along each axis.
Grid grid_zoom(const Grid *grid, size_t zoom);
