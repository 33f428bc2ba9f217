// SPDX-License-Identifier: GPL-3.0-or-later
// A recipe carried out on one component, and averaged over its shifted bases.
#pragma once

#include "solve/smoothing.h"
#include "wavelet/basis/sampling.h"
#include "wavelet/recipe.h"

typedef struct {
    double *nodes; // orthonormal scaling coefficients; they belong to the Pool
    double affine[TREND_MAX];
    RecipeOutcome outcome; // the mean of the bases' norms, and the worst of their other figures
} WaveletFit;

// About how much memory the fit in one basis needs.
double fit_bytes(const Recipe *recipe, size_t samples);

Status fit_recipe(const CubeSamples *data, const Recipe *recipe, Pool *pool, WaveletFit *fit,
                  Context *cx);

// The trace of the influence matrix of the recipe's Sobolev fit.
Status fit_df(const CubeSamples *data, const Recipe *recipe, double *df, Context *cx);

// Sets the recipe's lambda to give so many degrees of freedom.
Status fit_match_df(const CubeSamples *data, double df, Recipe *recipe, Context *cx);
