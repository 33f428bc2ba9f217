// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/likelihood.h"

#include <math.h>

#include "solve/minimise.h"
#include "tps/dense/solver.h"

// The likelihood is smooth and broad in the order, and each look costs a reduction.
static const double ORDER_STEP = 0.4, ORDER_TOLERANCE = 0.005;

// The search keeps this far inside the orders that the measures and the degree allow.
static const double ORDER_MARGIN = 0.05;

// Matern's orders have no upper end; this far above the least they are hard to tell apart.
static const double MATERN_SPAN = 4;

// In log lambda.
static const double LAMBDA_STEP = 0.7, LAMBDA_TOLERANCE = 1e-4;

typedef struct {
    Fit *fit;
    const Smoothing *smoothing;
    const double *targets;
    bool at_low, at_high; // the last lambda lies at that end of its range
} OrderSearch;

// -2 log likelihood, up to a constant, with the field's variance at its best value. Rows that
// repeat a measurement add pure noise.
static double deviance(const Fit *fit, double lambda)
{
    double quadratic = 0, log_determinant = 0, count = 0;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        SpectrumTrial trial;
        Spectrum *spectrum = dense_solver_spectrum(block);
        if (!spectrum_try(spectrum, lambda, &trial))
            return INFINITY;
        const double repeats = lambda > 0 ? (double)(block->rows - block->system.probes.count) : 0;
        quadratic += trial.quadratic;
        for (size_t column = 0; column < block->columns; column++) {
            count += (double)spectrum->size + repeats;
            log_determinant += trial.log_determinant + (repeats > 0 ? repeats * log(lambda) : 0);
            quadratic += repeats > 0 ? block->scatter[column] / lambda : 0;
        }
    }
    return quadratic > 0 ? count * log(quadratic) + log_determinant : 0;
}

static Status score_lambda(void *self, double log_lambda, double *score, Context *cx)
{
    (void)cx;
    *score = deviance(self, exp(log_lambda));
    return OK;
}

static Status score_order(void *self, double order, double *score, Context *cx)
{
    OrderSearch *state = self;
    Fit *fit = state->fit;
    LambdaSearch search;
    Trial trial;
    TRY(fit_open(fit, order, cx));
    TRY(fit_survey(fit, state->targets, &search, cx));
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        if (!dense_solver_spectrum(block))
            return FAIL(cx, BAD_DATA,
                        "the order cannot be chosen when a sigma is thousands of times below the "
                        "rest; give one");
    if (state->smoothing->rule == SMOOTH_FIXED)
        TRY(fit_frame_lambda(fit, state->smoothing->value, &fit->lambda, cx));
    else if (state->smoothing->rule == SMOOTH_DF)
        TRY(smoothing_choose(state->smoothing, &search, &fit->lambda, &trial, cx));
    else {
        const Minimisation problem = {fit, score_lambda, log(search.low), log(search.high),
                                      NAN, LAMBDA_STEP,  LAMBDA_TOLERANCE};
        double best;
        TRY(minimise(&problem, &best, cx));
        fit->lambda = exp(best);
        state->at_low = best == problem.low;
        state->at_high = best == problem.high;
    }
    *score = deviance(fit, fit->lambda);
    return OK;
}

Status fit_choose_order(Fit *fit, const Smoothing *smoothing, const double *targets, Context *cx)
{
    const double highest = criterion_definite(&fit->criterion)
                               ? fit->order_bound + MATERN_SPAN
                               : (double)fit->design.frame.kernel_dim / 2 + fit->trend.degree + 1;
    OrderSearch state = {.fit = fit, .smoothing = smoothing, .targets = targets};
    const Minimisation problem = {&state,
                                  score_order,
                                  fit->order_bound + ORDER_MARGIN,
                                  fmin(highest - ORDER_MARGIN, ORDER_MAX),
                                  NAN,
                                  ORDER_STEP,
                                  ORDER_TOLERANCE};
    double order, score;
    TRY(minimise(&problem, &order, cx));
    TRY(score_order(&state, order, &score, cx));
    if (state.at_low || state.at_high)
        warn_of_lambda_end(cx, state.at_low);
    return OK;
}
