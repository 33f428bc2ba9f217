// SPDX-License-Identifier: GPL-3.0-or-later
// Cross-validation of recipes on seeded folds, at a bounded cost: of many samples it takes patches,
// which keep their density, and holds out only some of the folds. The arrays belong to the Pool.
#pragma once

#include "wavelet/basis/sampling.h"
#include "wavelet/recipe.h"

typedef struct {
    CubeSamples data;   // the patches
    double *importance; // how many samples each of theirs stands for
    uint8_t *fold;      // of each sample; it is never held out if that is `runs` or more
    size_t runs;
    size_t shifts; // the most bases that a trial averages over
    Pool *pool;
    Sampling samplings[TAPS_MAX / 2 + 1]; // by half the taps, made on demand
} Folds;

// `costly` asks for fewer fits.
Status folds_make(const CubeSamples *data, bool periodic, bool costly, Pool *pool, Folds *folds,
                  Context *cx);

// Fills a row of `losses` for each threshold, in place of the recipe's own: each sample's weighted
// squared error when held out, times its importance, and 0 for the other samples.
Status folds_try(Folds *folds, const Recipe *recipe, size_t count, const double *thresholds,
                 double *losses, Context *cx);

// The weighted RMS error that a row of losses stands for, and the like without the large errors
// beside jumps.
double folds_rms(const Folds *folds, const double *losses);
Status folds_noise(const Folds *folds, const double *losses, double *noise, Context *cx);
