// SPDX-License-Identifier: GPL-3.0-or-later
#include "wavelet/fit.h"

// On log lambda. The trace is known to about eight digits, or for many scattered samples to two.
static const double EXACT_DF_TOLERANCE = 1e-7, PROBED_DF_TOLERANCE = 1e-2;

// The mean over the shifted bases, as it builds up.
typedef struct {
    const Recipe *recipe;
    Sampling sampling;
    WaveletFit *fit;
    double df;
} Average;

double fit_bytes(const Recipe *recipe, size_t samples)
{
    const DyadicLattice *lattice = &recipe->lattice;
    const double dim = (double)lattice->dim, taps = (double)lattice->taps;
    const double side = exp2((double)lattice->levels) + (lattice->periodic ? 0 : taps - 2);
    // Counts of arrays of doubles. The Besov splitting keeps the whole one-dimensional factor.
    double per_node = 12, per_sample = dim == 1 ? 24 + 3 * taps : 100 + 3 * dim * taps;
    if (!norm_is_sobolev(&recipe->norm)) {
        per_node += 7;
        per_sample += dim == 1 ? 10 * taps * (double)lattice->levels : 0;
    }
    return sizeof(double) * (per_node * pow(side, dim) + per_sample * (double)samples);
}

static Status fit_basis(void *self, size_t shift, Pool *pool, void **result, Context *cx)
{
    const Average *average = self;
    const Recipe *recipe = average->recipe;
    const AffinePart *trend = &average->sampling.data->trend;
    BasisFit basis;
    TRY(basis_start(recipe, &average->sampling, shift, pool, &basis, cx));
    const Pyramid *pyramid = basis.pyramid;
    TRY(basis_fit(&basis, cx));
    basis_threshold(pyramid, recipe->threshold, recipe->soft, basis.solution);

    WaveletFit *fit = *result = NEW(pool, WaveletFit, 1);
    double *nodes = NEW(pool, double, pyramid->nodes),
           *scratch = NEW(pool, double, pyramid->scratch);
    *fit = (WaveletFit){.nodes = nodes, .outcome = basis.outcome};
    fit->outcome.norm = norm_of(&recipe->norm, pyramid, basis.solution);
    pyramid_synthesise(pyramid, basis.solution, nodes, scratch);
    for (size_t term = 0; term < trend->count; term++)
        for (size_t k = 0; k < TREND_MAX; k++)
            fit->affine[k] += basis.solution[pyramid->size + term] * trend->terms[term][k];
    return OK;
}

static void add_basis(void *self, UNUSED size_t shift, const void *result)
{
    const Average *average = self;
    const WaveletFit *part = result;
    WaveletFit *fit = average->fit;
    const double share = 1 / (double)average->recipe->shifts;
    add_scaled(dyadic_nodes(&average->recipe->lattice), share, part->nodes, fit->nodes);
    add_scaled(TREND_MAX, share, part->affine, fit->affine);
    RecipeOutcome *outcome = &fit->outcome;
    outcome->norm += share * part->outcome.norm;
    outcome->iterations = size_max(outcome->iterations, part->outcome.iterations);
    outcome->flat = size_max(outcome->flat, part->outcome.flat);
    outcome->gap = fmax(outcome->gap, part->outcome.gap);
    outcome->miss = fmax(outcome->miss, part->outcome.miss);
}

Status fit_recipe(const CubeSamples *data, const Recipe *recipe, Pool *pool, WaveletFit *fit,
                  Context *cx)
{
    SCOPED_POOL(scratch);
    *fit = (WaveletFit){.nodes = NEW(pool, double, dyadic_nodes(&recipe->lattice))};
    Average average = {.recipe = recipe, .fit = fit};
    TRY(sampling_make(data, &recipe->lattice, &scratch, &average.sampling, cx));
    const double bytes = fit_bytes(recipe, data->count);
    return tasks_run(
        &(Tasks){recipe->shifts, bytes, &average, fit_basis, add_basis, "fitting", true}, cx);
}

static Status trace_basis(void *self, size_t shift, Pool *pool, void **result, Context *cx)
{
    const Average *average = self;
    BasisFit basis;
    TRY(basis_start(average->recipe, &average->sampling, shift, pool, &basis, cx));
    const LinearProblem problem = sobolev_problem(&basis, average->recipe->log_lambda);
    double *df = *result = NEW(pool, double, 1);
    SobolevSystem system;
    TRY(system_make(&problem, pool, &system, cx));
    return system.solver->df(&system, df, cx);
}

static void add_trace(void *self, UNUSED size_t shift, const void *result)
{
    Average *average = self;
    average->df += *(const double *)result / (double)average->recipe->shifts;
}

Status fit_df(const CubeSamples *data, const Recipe *recipe, double *df, Context *cx)
{
    SCOPED_POOL(pool);
    Average average = {.recipe = recipe};
    TRY(sampling_make(data, &recipe->lattice, &pool, &average.sampling, cx));
    const Tasks tasks = {recipe->shifts, fit_bytes(recipe, data->count), &average, trace_basis,
                         add_trace,      "counting degrees of freedom",  false};
    TRY(tasks_run(&tasks, cx));
    *df = average.df;
    return OK;
}

typedef struct {
    const CubeSamples *data;
    Recipe *recipe;
} DfSearch;

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    const DfSearch *search = self;
    search->recipe->log_lambda = log(lambda);
    *trial = (Trial){0};
    return fit_df(search->data, search->recipe, &trial->df, cx);
}

Status fit_match_df(const CubeSamples *data, double df, Recipe *recipe, Context *cx)
{
    const LambdaRange range = sobolev_range(&recipe->lattice, recipe->norm.order, data);
    double lambda;
    // There are about df coefficients down to the level where the penalty outweighs the samples.
    const double guess = (double)data->count * pow(df, -2 * recipe->norm.order / (double)data->dim);
    const LambdaSearch search = {.self = &(DfSearch){data, recipe},
                                 .try_lambda = try_lambda,
                                 .count = (double)data->count,
                                 .low = exp(range.low),
                                 .high = exp(range.high),
                                 .start = fmin(fmax(guess, exp(range.low)), exp(range.high)),
                                 .tolerance = system_df_is_exact(data) ? EXACT_DF_TOLERANCE
                                                                       : PROBED_DF_TOLERANCE};
    Trial trial;
    TRY(smoothing_choose(&(Smoothing){SMOOTH_DF, df}, &search, &lambda, &trial, cx));
    recipe->log_lambda = log(lambda);
    return OK;
}
