// SPDX-License-Identifier: GPL-3.0-or-later
// The dense matrix as a Solver.

#include <gsl/gsl_statistics_double.h>

#include "tps/block.h"
#include "tps/dense/spectrum.h"

// A residual above this share of the allowance is worth a step of refinement.
static const double WORTH_REFINING = 1e-3;

// A reduction resolves lambda down to 1e-14 of the heaviest weight. Where that is this many times
// the typical one, as when samples are pinned, each trial takes a factorisation of its own.
static const double TOO_UNEQUAL = 1e7;

// The range of such trials, over the typical weight, and their stride in log lambda.
static const double LEAST_LAMBDA = 1e-13, MOST_LAMBDA = 1e4, FACTORED_STRIDE = 2;

typedef struct {
    Dense dense;
    bool unequal;
    Spectrum spectrum;
    bool reduced; // searches all use the weights 1 / sigma^2, so one reduction serves until a solve
} DenseState;

static Status open_dense(Block *block, Context *cx)
{
    DenseState *state = block->state = NEW(&block->pool, DenseState, 1);
    TRY(dense_create(&block->system, &block->pool, &state->dense, cx));
    return spectrum_create(&state->dense, block->columns, &block->pool, &state->spectrum, cx);
}

// Whether any is large enough to refine.
static bool find_residuals(const Block *block, double *residuals)
{
    bool large = false;
    for (size_t i = 0; i < block->system.probes.count * block->columns; i++) {
        const size_t probe = i / block->columns;
        residuals[i] = block_residual(block, probe, i % block->columns);
        large |=
            fabs(residuals[i]) > WORTH_REFINING * block_allowance(block, probe, i % block->columns);
    }
    return large;
}

static Status solve_dense(Block *block, SolveKind kind, Context *cx)
{
    DenseState *state = block->state;
    Solution *solution = &block->solution;
    const size_t size = block->system.probes.count * block->columns;
    SCOPED_POOL(pool);
    double *residuals = COPY(&pool, block->data, size);
    state->reduced = false;
    TRY(dense_factor(&state->dense, block->ridge, cx));
    memset(solution->coefficients, 0, size * sizeof *residuals);
    memset(solution->polynomial, 0, block->system.terms * block->columns * sizeof *residuals);
    for (int pass = 0; pass < 2; pass++) {
        TRY(dense_add_solution(&state->dense, residuals, solution, cx));
        dense_apply(&state->dense, solution, block->fitted);
        if (!find_residuals(block, residuals))
            break;
    }
    return block_finish_solve(block, kind, cx);
}

static Status survey_dense(Block *block, LambdaSearch *search, Context *cx)
{
    DenseState *state = block->state;
    const double typical = block_typical_weight(block);
    state->unequal =
        gsl_stats_max(block->weights, 1, block->system.probes.count) > TOO_UNEQUAL * typical;
    if (state->unequal) {
        search->low = LEAST_LAMBDA * typical * state->dense.largest;
        search->high = MOST_LAMBDA * typical * state->dense.largest * (double)block->rows;
        search->stride = FACTORED_STRIDE;
        return OK;
    }
    if (!state->reduced)
        TRY(spectrum_reduce(&state->spectrum, block->weights, cx));
    state->reduced = true;
    search->low = state->spectrum.low;
    search->high = state->spectrum.high;
    return spectrum_load(&state->spectrum, block->data, cx);
}

static Status invert_dense(Block *block, double *diagonal, Context *cx)
{
    return dense_inverse_diagonal(&((DenseState *)block->state)->dense, diagonal, cx);
}

static Status try_dense(Block *block, double lambda, bool keep, Trial *trial, Context *cx)
{
    DenseState *state = block->state;
    Spectrum *spectrum = &state->spectrum;
    if (state->unequal)
        return block_try_by_solving(block, lambda, keep, trial, cx);
    lambda = fmax(lambda, spectrum->low);
    SpectrumTrial found;
    if (!spectrum_try(spectrum, lambda, &found))
        return FAIL(cx, ILL_CONDITIONED, "the fit is ill-conditioned: its matrix is indefinite");
    *trial = (Trial){found.rss, found.df};
    if (!keep)
        return OK;
    TRY(spectrum_coefficients(spectrum, block->fitted, cx));
    for (size_t i = 0; i < block->system.probes.count * block->columns; i++)
        block->fitted[i] =
            block->data[i] - lambda / block->weights[i / block->columns] * block->fitted[i];
    return OK;
}

const Solver DENSE_SOLVER = {.name = "dense",
                             .form = &RADIAL_FORM,
                             .open = open_dense,
                             .solve = solve_dense,
                             .survey = survey_dense,
                             .try_lambda = try_dense,
                             .inverse_diagonal = invert_dense};
