// SPDX-License-Identifier: GPL-3.0-or-later
// The fit of least Besov norm, or with that norm as a penalty, by Peaceman-Rachford splitting into
// a Sobolev problem and the norm's proximal map. Halpern's anchor with restarts speeds it up (Sun,
// Yuan, Zhang and Zhao 2024), and each restart rebalances the levels' stiffness.
#pragma once

#include "wavelet/recipe.h"
#include "wavelet/solve/system.h"

typedef struct {
    // The misfit, and the stiffness to start from. To interpolate, its weights stand for infinity,
    // and keep their ratio to the stiffest level.
    LinearProblem linear;
    const Recipe *recipe;
    double log_lambda; // in place of the recipe's; -INFINITY interpolates
    bool keep_fitted;  // aim at the starting fit's values at the sites, in place of the samples'
} BesovProblem;

// `solution` holds that of the linear problem, to start from. Fails with ILL_CONDITIONED if the gap
// stays above the recipe's. Sets the outcome's iterations and gap.
Status besov_solve(const BesovProblem *problem, double *solution, RecipeOutcome *outcome,
                   Context *cx);
