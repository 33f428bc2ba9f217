// SPDX-License-Identifier: GPL-3.0-or-later
// The B-spline of a criterion on the unit lattice, centred on the origin. Its transform is
//
//     (2 cosh(kappa) - 2 + sum of 4 sin^2(w_i / 2))^a / (kappa^2 + |w|^2)^a
//
// with kappa = 0 under Duchon's criterion; the separable one is a product of one for each axis.
#pragma once

#include "kernel/criterion.h"
#include "measure/function.h"

// The function belongs to the pool, and takes more memory from it as it works. Its error is
// absolute, 1e-8 at most unless a warning says otherwise, and it is 0 where the true one is lost in
// that. Its space has no extent. Not for tension. BAD_CALL for a radial criterion in more than
// three dimensions.
Status lattice_bspline(const Criterion *criterion, size_t dim, Pool *pool, Function *function,
                       Context *cx);
