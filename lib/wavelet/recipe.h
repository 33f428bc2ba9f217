// SPDX-License-Identifier: GPL-3.0-or-later
// Everything that defines a fit, and what came of one. Plain values, in the units of the
// CubeSamples.
#pragma once

#include "wavelet/basis/norm.h"

typedef struct {
    DyadicLattice lattice;
    Norm norm;
    double log_lambda; // -INFINITY interpolates
    double adapt;      // the noise for adaptive refits; 0 for none
    double threshold;
    bool soft;
    size_t shifts;
    bool mirrored; // half of the shifted bases are
    double gap;    // the duality gap at which a Besov fit may stop
    bool hasty;    // the fit is only to be scored: a few digits will do
} Recipe;

// An interpolant that stays further than this from a sample has missed it.
#define MISS 1e-6

typedef struct {
    size_t iterations;
    double gap, norm;
    double miss; // how far an interpolant stays from a sample
    size_t flat; // the levels up to this one had to share one stiffness
} RecipeOutcome;
