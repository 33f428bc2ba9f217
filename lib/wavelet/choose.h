// SPDX-License-Identifier: GPL-3.0-or-later
// The search for the recipe that predicts held-out samples best.
#pragma once

#include "wavelet/basis/sampling.h"
#include "wavelet/recipe.h"

// What is left open, beside lambda.
typedef struct {
    bool order, taps, threshold, adapt, shifts;
    bool steps; // a threshold in Haar's basis, on fewer levels, may replace the adaptive refits
    size_t least_taps;
} Freedom;

// Improves the recipe, which holds the fixed values and the defaults, and gives the weighted RMS
// error of its predictions.
Status choose_recipe(const CubeSamples *data, const Freedom *freedom, Recipe *recipe, double *error,
                     Context *cx);
