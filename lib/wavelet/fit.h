// SPDX-License-Identifier: GPL-3.0-or-later
// Carrying out a recipe, and choosing one.
#pragma once

#include "solve/smoothing.h"
#include "wavelet/solve/solve.h"

// fit.c. A recipe carried out on one component: the Sobolev or Besov fit, adaptive refits and the
// threshold in each shifted basis, and their mean.

// Readies a fit to all the samples in one of the shifted bases. Its arrays belong to the pool.
Status basis_start(const Recipe *recipe, const Sampling *sampling, size_t shift, Pool *pool,
                   BasisFit *fit, Context *cx);

// All but the threshold.
Status basis_fit(BasisFit *fit, Context *cx);

// Acts on the details alone.
void basis_threshold(const Pyramid *pyramid, double threshold, bool soft, double *coefficients);

// Fits side by side, with results that do not depend on the number of threads.
typedef struct {
    const CubeSamples *data;
    const Recipe *recipe;
    size_t count;
    // Runs on any thread, with a fit started in the basis of the index modulo the recipe's shifts.
    // It ends by handing in its result in an ordered region, which the tasks enter in turn.
    Status (*run)(void *self, size_t index, BasisFit *fit, Context *cx);
    void *self;
    const char *stage; // under which to show progress
    bool whole;        // these tasks are all of that stage, so its finished share is known
} BasisTasks;

// Fails as the first task to fail did.
Status tasks_run(const BasisTasks *tasks, Context *cx);

typedef struct {
    double *nodes; // orthonormal scaling coefficients; they belong to the Pool
    double affine[TREND_MAX], norm;
    RecipeOutcome worst; // of the bases' figures
} MeanFit;

// About how much memory the fit in one basis needs.
double fit_bytes(const Recipe *recipe, size_t samples);

Status fit_recipe(const CubeSamples *data, const Recipe *recipe, Pool *pool, MeanFit *mean,
                  Context *cx);

// The trace of the influence matrix of the recipe's Sobolev fit.
Status fit_df(const CubeSamples *data, const Recipe *recipe, double *df, Context *cx);

// Sets the recipe's lambda to give so many degrees of freedom.
Status fit_match_df(const CubeSamples *data, double df, Recipe *recipe, Context *cx);

// folds.c. Cross-validation on seeded folds, at a bounded cost: of many samples it takes patches,
// which keep their density, and holds out only some of the folds. The Pool owns the arrays.

typedef struct {
    CubeSamples data;   // the patches
    double *importance; // how many samples each of theirs stands for
    uint8_t *fold;      // of each sample; it is never held out if that is `runs` or more
    size_t runs;
    size_t shifts; // the most bases that a trial averages over
} Folds;

// `costly` asks for fewer fits.
Status folds_make(const CubeSamples *data, bool periodic, bool costly, Pool *pool, Folds *folds,
                  Context *cx);

// Fills a row of `losses` for each threshold, in place of the recipe's own: each sample's weighted
// squared error when held out, times its importance, and 0 for the other samples.
Status folds_try(const Folds *folds, const Recipe *recipe, size_t count, const double *thresholds,
                 double *losses, Context *cx);

// The weighted RMS error that a row of losses stands for, and the like without the large errors
// beside jumps.
double folds_rms(const Folds *folds, const double *losses);
Status folds_noise(const Folds *folds, const double *losses, double *noise, Context *cx);

// choose.c. The search for the recipe that predicts held-out samples best.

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
