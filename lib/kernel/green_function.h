// SPDX-License-Identifier: GPL-3.0-or-later
// The Green's function of a criterion for people: as a Function, and as a formula.
#ifndef GENSAMP_KERNEL_GREEN_FUNCTION_H
#define GENSAMP_KERNEL_GREEN_FUNCTION_H

#include "kernel/criterion.h"
#include "measure/function.h"

// With `radial`, which needs a radial criterion, the Function has one axis, which runs along the
// first of the `dim`. It belongs to the Pool passed in, and its space has no extent.
Status green_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                      Function *function, Context *cx);

enum { FORMULA_SIZE = 256 };

void green_formula(const Criterion *criterion, size_t dim, char formula[FORMULA_SIZE]);

// The transform of the criterion's B-spline. Not for tension.
void bspline_formula(const Criterion *criterion, size_t dim, char formula[FORMULA_SIZE]);

#endif
