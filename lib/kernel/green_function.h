// SPDX-License-Identifier: GPL-3.0-or-later
// The Green's function of a criterion as a Function, to be written out.
#pragma once

#include "kernel/criterion.h"
#include "measure/function.h"

// With `radial`, which needs a radial criterion, the Function has one axis, which runs along the
// first of the `dim`. It belongs to the Pool passed in, and its space has no extent.
Status green_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                      Function *function, Context *cx);
