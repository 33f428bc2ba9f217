// SPDX-License-Identifier: GPL-3.0-or-later
// The proximal map of a Besov penalty.
#pragma once

#include "wavelet/basis/norm.h"

// A root in [0, 1] and the slope there, from which the next search starts.
typedef struct {
    double at, slope;
} Root;

// What one call leaves for the next, whose input is much the same. It starts zeroed.
typedef struct {
    Root levels[LEVELS_MAX], bound;
    double work; // so far, in the time of one plain pass over a coefficient
} Shrinker;

// Replaces v by the w that minimises  sum_j stiffness_j |w_j - v_j|^2 + (norm(w) / unit)^power.
// The power is 1, or q if that is finite.
void shrink(Shrinker *shrinker, const Norm *norm, const Pyramid *pyramid, const double *stiffness,
            double unit, double power, double *coefficients);
