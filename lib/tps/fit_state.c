// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit_state.h"

#include <math.h>

#include "tps/form.h"

void fit_close(Fit *fit)
{
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        if (block->solver && block->solver->close)
            block->solver->close(block);
        pool_free(&block->pool);
        block->solver = NULL;
    }
}

Status fit_open(Fit *fit, Context *cx)
{
    fit_close(fit);
    if (fit->solver->form->ready)
        TRY(fit->solver->form->ready(fit, cx));
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        block->solver = fit->solver;
        block->state = NULL;
        TRY(fit->solver->open(block, cx));
    }
    return OK;
}

Status fit_frame_lambda(const Fit *fit, double lambda, double *framed, Context *cx)
{
    *framed = frame_convert(&fit->design.frame, &fit->criterion, lambda, -1);
    if (lambda > 0 && !isnormal(*framed))
        return FAIL(cx, BAD_DATA,
                    "lambda is beyond double precision at the scale of these coordinates");
    return OK;
}

double fit_user_lambda(const Fit *fit)
{
    const Smoothing *asked = &fit->request->smoothing;
    return asked->rule == SMOOTH_FIXED
               ? asked->value
               : frame_convert(&fit->design.frame, &fit->criterion, fit->lambda, 1);
}

Status fit_try(Fit *fit, double lambda, bool keep, Trial *trial, Context *cx)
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

Status fit_survey(Fit *fit, const double *targets, LambdaSearch *search, Context *cx)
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
