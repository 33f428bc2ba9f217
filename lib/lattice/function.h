// SPDX-License-Identifier: GPL-3.0-or-later
// A lattice spline as a Function. On centred refinements of its own grid it is one inverse
// transform; elsewhere it is a local sum. The two agree to rounding.
#pragma once

#include "kernel/criterion.h"
#include "lattice/spline.h"
#include "measure/function.h"

// The spline and the pool must outlast the function, which takes memory from the pool as it works.
// The space has no extent.
Status lattice_function(const LatticeSpline *spline, Pool *pool, Function *function, Context *cx);

// The centres of `zoom` equal parts of each cell, along each axis.
Grid grid_zoom(const Grid *grid, size_t zoom);

// bspline.c: the B-spline of a criterion on the unit lattice, centred on the origin. Its transform
// is
//
//     (2 cosh(kappa) - 2 + sum of 4 sin^2(w_i / 2))^a / (kappa^2 + |w|^2)^a
//
// with kappa = 0 under Duchon's criterion; the separable one is a product of one for each axis.

// The function belongs to the pool, and takes more memory from it as it works. Its error is
// absolute, 1e-8 at most unless a warning says otherwise, and it is 0 where the true one is lost in
// that. Its space has no extent. Not for tension. BAD_CALL for a radial criterion in more than
// three dimensions.
Status lattice_bspline(const Criterion *criterion, size_t dim, Pool *pool, Function *function,
                       Context *cx);
