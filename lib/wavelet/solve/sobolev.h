// SPDX-License-Identifier: GPL-3.0-or-later
// The Sobolev fit in one basis: smoothing, or interpolation that gives way to least squares where
// the samples are denser than the nodes.
#pragma once

#include "wavelet/recipe.h"
#include "wavelet/solve/system.h"

// One fit's inputs and results. The caller owns the arrays.
typedef struct {
    const Recipe *recipe;
    const Sampling *sampling;
    const Pyramid *pyramid;
    const double *weights; // of the samples; 0 leaves one out
    double *solution;
    RecipeOutcome outcome;
} BasisFit;

// The problem whose penalty is lambda times the square of the Sobolev norm.
LinearProblem sobolev_problem(const BasisFit *fit, double log_lambda);

// Fits with this lambda in place of the recipe's, and gives the problem that it solved in the end,
// whose weights may belong to `pool`.
Status sobolev_fit(BasisFit *fit, double log_lambda, Pool *pool, LinearProblem *solved,
                   Context *cx);

// Logarithms of lambda.
typedef struct {
    double negligible; // below this, to smooth is to interpolate
    double low, high;  // worth searching: from nearly the samples to nearly their trend
} LambdaRange;

LambdaRange sobolev_range(const DyadicLattice *lattice, double order, const CubeSamples *data);
