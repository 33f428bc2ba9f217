// SPDX-License-Identifier: GPL-3.0-or-later
// The fit in one basis, under a Sobolev or a Besov norm.
#pragma once

#include "wavelet/solve/system.h"

// Everything that defines a fit, and what came of one. Plain values, in the CubeSamples's units.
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
    double gap;
    double miss; // how far an interpolant stays from a sample
    size_t flat; // the levels up to this one had to share one stiffness
} RecipeOutcome;

// sobolev.c. The Sobolev fit in one basis: smoothing, or interpolation that gives way to least
// squares where the samples are denser than the nodes.

// One fit's inputs and results. Its own arrays belong to `pool`.
typedef struct {
    const Recipe *recipe;
    const Sampling *sampling;
    const Pyramid *pyramid;
    const double *weights; // of the samples; 0 leaves one out
    Pool *pool;
    double *solution;
    SobolevSystem solved; // the problem that the last Sobolev fit solved in the end; not started
    RecipeOutcome outcome;
} BasisFit;

// The problem whose penalty is lambda times the square of the Sobolev norm.
SobolevSystem sobolev_problem(const BasisFit *fit, double log_lambda);

// Fits with this lambda in place of the recipe's.
Status sobolev_fit(BasisFit *fit, double log_lambda, Context *cx);

// Logarithms of lambda.
typedef struct {
    double negligible; // below this, to smooth is to interpolate
    double low, high;  // worth searching: from nearly the samples to nearly their trend
} LambdaRange;

LambdaRange sobolev_range(const DyadicLattice *lattice, double order, const CubeSamples *data);

// besov.c. The fit of least Besov norm, or with that norm as a penalty, by Peaceman-Rachford
// splitting into a Sobolev problem and the norm's proximal map. Halpern's anchor with restarts
// speeds it up (Sun, Yuan, Zhang and Zhao 2024), and each restart rebalances the levels' stiffness.

// What to add to the logarithm of a Sobolev lambda for the recipe's penalty to press on the fit's
// solution as hard. Not finite if that solution is zero.
double besov_lambda_offset(const BasisFit *fit);

// Fails with ILL_CONDITIONED if the gap stays above the recipe's.
Status besov_fit(BasisFit *fit, Context *cx);

// shrink.c. The proximal map of a Besov penalty.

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
