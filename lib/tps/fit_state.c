// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit.h"

void fit_close(Fit *fit)
{
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        pool_free(&block->pool);
}

Status fit_frame_lambda(const Fit *fit, double lambda, double *framed, Context *cx)
{
    *framed = frame_convert(&fit->design.frame, &fit->criterion, lambda, -1);
    if (lambda > 0 && !isnormal(*framed))
        return FAIL(cx, BAD_DATA, LAMBDA_OUT_OF_RANGE);
    return OK;
}

double fit_user_lambda(const Fit *fit)
{
    const Smoothing *asked = &fit->request->smoothing;
    return asked->rule == SMOOTH_FIXED
               ? asked->value
               : frame_convert(&fit->design.frame, &fit->criterion, fit->lambda, 1);
}

// After fit_survey. The degrees of freedom are those of an average column. `keep` sets `fitted`.
static Status fit_try(Fit *fit, double lambda, bool keep, Trial *trial, Context *cx)
{
    *trial = (Trial){0};
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        Trial own;
        TRY(fit->solver->try_lambda(block, lambda, keep, &own, cx));
        trial->df += own.df / (double)fit->block_count;
        trial->rss += own.rss;
        for (size_t column = 0; column < block->columns; column++)
            trial->rss += block->scatter[column];
    }
    return isfinite(trial->rss)
               ? OK
               : FAIL(cx, BAD_DATA, "the misfit is beyond double precision in these units");
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    progress(cx, "choosing lambda", NAN, NAN);
    Fit *fit = self;
    fit->lambda = lambda; // so that a failure tells where it was
    return fit_try(fit, lambda, false, trial, cx);
}

// Loads targets, by row through the blocks (NULL: the data), and readies a search on them.
static Status fit_survey(Fit *fit, const double *targets, LambdaSearch *search, Context *cx)
{
    *search = (LambdaSearch){.self = fit, .try_lambda = try_lambda};
    double low = INFINITY, high = 0;
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        TRY(block_load(block, NULL, targets, cx));
        TRY(fit->solver->survey(block, search, cx));
        low = fmin(low, search->low);
        high = fmax(high, search->high);
        search->count += (double)block->rows / (double)fit->block_count;
        targets = targets ? targets + block->rows : NULL;
    }
    search->low = fmax(low, fit->least_lambda);
    search->high = fmax(high, search->low);
    return OK;
}

Status fit_find_df(Fit *fit, Context *cx)
{
    LambdaSearch search;
    Trial trial;
    TRY(fit_survey(fit, NULL, &search, cx));
    TRY(fit_try(fit, fit->lambda, false, &trial, cx));
    fit->df = trial.df;
    return OK;
}

// Sets the fit's lambda for least squares on the targets.
static Status choose_for_squares(Fit *fit, const Smoothing *smoothing, const double *targets,
                                 Context *cx)
{

    if (smoothing->rule == SMOOTH_FIXED)
        return fit_frame_lambda(fit, smoothing->value, &fit->lambda, cx);
    LambdaSearch search;
    Trial trial;
    TRY(fit_survey(fit, targets, &search, cx));
    if (smoothing->rule == SMOOTH_AUTO && fit->solver->approach && fit->block_count == 1)
        TRY(fit->solver->approach(fit->blocks, &search, cx));
    TRY(smoothing_choose(smoothing, &search, &fit->lambda, &trial, cx));
    fit->df = trial.df;
    return OK;
}

// Under a loss each block has one column, and their rows follow one another. Errors are then judged
// against what the fit follows, and not against its outliers.
static void judge_by(Fit *fit, const double *values)
{
    for (size_t b = 0; b < fit->block_count; values += fit->blocks[b++].rows)
        block_judge_by(&fit->blocks[b], values);
}

static void gather_fitted(const Fit *fit, double *fitted)
{
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        for (size_t row = 0; row < block->rows; row++)
            *fitted++ = block->fitted[block->places[row]];
}

static Status smooth_targets(void *self, const Smoothing *smoothing, const double *targets,
                             double *lambda, Trial *trial, double *fitted, Context *cx)
{
    Fit *fit = self;
    judge_by(fit, targets);
    TRY(choose_for_squares(fit, smoothing, targets, cx));
    TRY(fit_try(fit, *lambda = fit->lambda, true, trial, cx));
    gather_fitted(fit, fitted);
    return OK;
}

static Status fit_weighted(void *self, double lambda, const double *weights, const double *targets,
                           double *fitted, Context *cx)
{
    Fit *fit = self;
    size_t first = 0;
    if (fit->weights[0] == 0) // the first step, whose targets are the data
        judge_by(fit, targets);
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count;
         first += block++->rows) {
        TRY(block_load(block, weights + first, targets + first, cx));
        TRY(block_set_lambda(block, lambda, cx));
        TRY(fit->solver->solve(block, SOLVE_TRIAL, cx));
    }
    gather_fitted(fit, fitted);
    for (size_t b = 0, i = 0; b < fit->block_count; b++) {
        Block *block = &fit->blocks[b];
        const Bulk bulk = fit->bulks[b];
        for (size_t row = 0; row < block->rows; row++, i++) // the targets serve as scratch
            fit->targets[row] = fmin(fmax(block->given[row], fmin(bulk.low, fitted[i])),
                                     fmax(bulk.high, fitted[i]));
        if (bulk.high > bulk.low)
            block_judge_by(block, fit->targets);
    }
    memcpy(fit->weights, weights, first * sizeof *weights);
    memcpy(fit->targets, targets, first * sizeof *targets);
    return OK;
}

static Status find_trend(const Block *block, double *trend, Context *cx)
{
    const System *system = &block->system;
    SCOPED_POOL(pool);
    double *basis = NEW(&pool, double, block->rows, system->terms);
    for (size_t k = 0; k < system->terms; k++)
        for (size_t row = 0; row < block->rows; row++)
            basis[k * block->rows + row] =
                system->polynomials[k * system->probes.count + block->places[row]];
    return find_steep_trend(block->rows, system->terms, basis, block->given, trend, cx);
}

static Status minimise_loss(Fit *fit, Context *cx)
{
    const FitRequest *request = fit->request;
    size_t count = 0;
    for (size_t b = 0; b < fit->block_count; b++)
        count += fit->blocks[b].rows;
    double *given = NEW(fit->pool, double, count), *sigmas = NEW(fit->pool, double, count);
    double *fitted = NEW(fit->pool, double, count), *trend = NEW(fit->pool, double, count);
    fit->weights = NEW(fit->pool, double, count);
    fit->targets = NEW(fit->pool, double, count);
    fit->bulks = NEW(fit->pool, Bulk, fit->block_count);
    for (size_t b = 0, first = 0; b < fit->block_count; first += fit->blocks[b++].rows) {
        memcpy(given + first, fit->blocks[b].given, fit->blocks[b].rows * sizeof *given);
        memcpy(sigmas + first, fit->blocks[b].sigmas, fit->blocks[b].rows * sizeof *sigmas);
        TRY(find_bulk(fit->blocks[b].rows, fit->blocks[b].given, &fit->bulks[b], cx));
        TRY(find_trend(&fit->blocks[b], trend + first, cx));
    }
    const double tolerance = fit->solver->inexact ? request->tolerance : 0;
    const LossProblem problem = {count,          given,     sigmas,           fit,  fit_weighted,
                                 smooth_targets, tolerance, fit->block_count, trend};
    const bool fixed = request->smoothing.rule == SMOOTH_FIXED;
    double lambda;
    Trial trial;
    TRY(fixed ? fit_frame_lambda(fit, request->smoothing.value, &lambda, cx)
              : loss_choose_lambda(&request->loss, &problem, &request->smoothing, &lambda, &trial,
                                   cx));
    fit->lambda = lambda;
    fit->df = fixed ? NAN : trial.df;
    return loss_minimise(&request->loss, &problem, lambda, fitted, &fit->loss_steps, cx);
}

Status fit_choose(Fit *fit, Context *cx)
{
    fit_close(fit); // the solvers of an earlier attempt
    if (fit->solver->form->ready)
        TRY(fit->solver->form->ready(fit, cx));
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        block->solver = fit->solver;
        block->state = NULL;
        TRY(fit->solver->open(block, cx));
    }
    if (fit->request->loss.kind != LOSS_L2)
        return minimise_loss(fit, cx);
    TRY(choose_for_squares(fit, &fit->request->smoothing, NULL, cx));
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        TRY(block_load(block, NULL, NULL, cx));
        TRY(block_set_lambda(block, fit->lambda, cx));
    }
    return OK;
}
