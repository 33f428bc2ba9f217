// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative path as a Solver, with a seeded stochastic trace for its degrees of freedom.
#include <math.h>

#include "kernel/gaussian_mixture.h"
#include "tps/block.h"
#include "tps/iterative/trace.h"

enum { CLASHES_NAMED = 3 };

// A search for lambda needs the misfit to a few digits: this share of the range.
static const double SEARCH_TRIAL_TOLERANCE = 1e-5;

// A loss compares one step's fit with the next, so each takes this share of the tolerance.
static const double LOSS_STEP_SHARE = 0.1;

// On log lambda: the trace's noise hides anything finer.
static const double SEARCH_TOLERANCE = 0.1;

// The search runs down to this share of the lambda that smooths over one spacing of the samples.
static const double LEAST_SHARE = 1e-6;

typedef struct {
    Iterative *solver;
    double *tolerances;
    bool warm; // the block holds a solution to start from
    Pool trace_pool;
    Trace trace;
    double *traced_weights; // those that the trace was made for; NULL before the first
} IterativeState;

static Status open_iterative(Block *block, Context *cx)
{
    IterativeState *state = block->state = NEW(&block->pool, IterativeState, 1);
    TRY(pool_check(&block->pool, cx));
    state->tolerances = NEW(&block->pool, double, block->columns);
    TRY(pool_check(&block->pool, cx));
    return iterative_create(&block->system, &state->solver, cx);
}

static void close_iterative(Block *block)
{
    IterativeState *state = block->state;
    if (!state)
        return;
    iterative_free(state->solver);
    pool_free(&state->trace_pool);
}

static Status name_clashes(const Block *block, Context *cx)
{
    Clash clashes[CLASHES_NAMED];
    const size_t count =
        iterative_clashes(((IterativeState *)block->state)->solver, CLASHES_NAMED, clashes);
    for (size_t i = 0; i < count; i++) {
        char first[PLACE_SIZE], second[PLACE_SIZE];
        block_place(block, clashes[i].first, first);
        block_place(block, clashes[i].second, second);
        set_message(cx, "%s%s %s and %s", cx->message, i ? "," : ": close samples disagree at",
                    first, second);
    }
    return ILL_CONDITIONED;
}

// Solves the problem in hand to within `scale` times the tolerance.
static Status solve_within(Block *block, double scale, bool trial, double *fitted, Context *cx)
{
    IterativeState *state = block->state;
    for (size_t column = 0; column < block->columns; column++) {
        double least = INFINITY;
        for (size_t probe = 0; probe < block->system.probes.count; probe++)
            least = fmin(least, block_allowance(block, probe, column));
        state->tolerances[column] = scale * least;
    }
    const IterativeRequest request = {block->ridge, block->data, state->tolerances,
                                      state->warm,  trial,       fitted};
    const Status status = iterative_solve(state->solver, &request, &block->solution, cx);
    if (status != OK)
        return status == ILL_CONDITIONED ? name_clashes(block, cx) : status;
    state->warm = true;
    return OK;
}

static Status solve_iterative(Block *block, SolveKind kind, Context *cx)
{
    const bool step = kind == SOLVE_TRIAL;
    TRY(solve_within(block, step ? LOSS_STEP_SHARE : 1, step, block->fitted, cx));
    block_set_energies(block);
    return OK;
}

static Status survey_iterative(Block *block, LambdaSearch *search, Context *cx)
{
    IterativeState *state = block->state;
    const size_t count = block->system.probes.count;
    bool same = state->traced_weights != NULL;
    double total = 0;
    for (size_t i = 0; i < count; i++) {
        same = same && state->traced_weights[i] == block->weights[i];
        total += block->weights[i];
    }
    if (!same) {
        pool_free(&state->trace_pool);
        state->traced_weights = pool_copy(&state->trace_pool, block->weights, count, sizeof total);
        TRY(trace_init(&state->trace, state->solver, &block->system, state->traced_weights,
                       &state->trace_pool, cx));
    }
    // The kernel's variation over one spacing of the samples is where smoothing starts to show.
    const Green *green = block->system.green;
    const double spacing =
        fmin(pow((double)count, -1 / (double)green->dim), 1 / fmax(green->criterion.kappa, 1));
    search->start = block_typical_weight(block) *
                    pow(spacing, 2 * kernel_exponent(&green->criterion, green->dim));
    search->low = LEAST_SHARE * search->start;
    search->high = fmax(100 * total, search->start);
    // The degrees of freedom go as lambda^(-dim / 2 order), so a stride changes them about
    // threefold.
    search->stride = fmax(2.2 * green->criterion.order / (double)green->dim, 2);
    search->tolerance = SEARCH_TOLERANCE;
    return OK;
}

static Status try_iterative(Block *block, double lambda, bool keep, Trial *trial, Context *cx)
{
    IterativeState *state = block->state;
    TRY(block_set_lambda(block, lambda, cx));
    TRY(solve_within(block, fmax(1, SEARCH_TRIAL_TOLERANCE / block->tolerance), true,
                     keep ? block->fitted : NULL, cx));
    trial->rss = block_misfit(block);
    return trace_estimate(&state->trace, state->solver, lambda, block->ridge, &trial->df, cx);
}

const Solver ITERATIVE_SOLVER = {.name = "iterative",
                                 .inexact = true,
                                 .fallback = &DENSE_SOLVER,
                                 .open = open_iterative,
                                 .close = close_iterative,
                                 .solve = solve_iterative,
                                 .survey = survey_iterative,
                                 .try_lambda = try_iterative};
