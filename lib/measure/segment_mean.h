// SPDX-License-Identifier: GPL-3.0-or-later
// Means along oblique segments, by quadrature, of functions that are bounded, and smooth but for
// known planes across the axes. The caller owns every array.
#pragma once

#include "measure/function.h"

// The planes across one axis, at origin +- margin. They repeat every `period`, unless that is 0.
typedef struct {
    double origin, margin, period;
} Creases;

// Adds the term, a line, to `values`: count x components, or count x 1 if it picks a component.
// Asks the function for its values alone.
Status segment_add_means(const Function *function, const Creases *creases, const Term *term,
                         size_t count, const double *points, double *values, Context *cx);
