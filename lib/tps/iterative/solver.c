// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative path as a Solver, with a seeded stochastic trace for its degrees of freedom.

#include "kernel/gaussian_mixture.h"
#include "tps/block.h"
#include "tps/iterative/bins.h"
#include "tps/iterative/left_out.h"
#include "tps/iterative/rays.h"

enum { CLASHES_NAMED = 3 };

// A search for lambda needs the misfit to a few digits: this share of the relief.
static const double SEARCH_TRIAL_TOLERANCE = 1e-5;

// A loss compares one step's fit with the next, so each takes this share of the tolerance.
static const double LOSS_STEP_SHARE = 0.1;

// On log lambda: the trace's noise hides anything finer.
static const double SEARCH_TOLERANCE = 0.1;

// Smoothing starts to show at the spacing of this share of the samples. The search runs down to a
// share of the lambda for that, or if that is less, of the lambda for the spacing of nearly all.
static const double TYPICAL_SITES = 0.25, LEAST_SHARE = 1e-6;
static const double ALL_SITES = 0.99, LEAST_SHARE_OF_ALL = 1e-2;

// On rays it starts this far above the least lambda that their grid serves, where solves are quick.
static const double RAYS_START = 1000;
// Bins stand in for the samples if there are so many for each degree of freedom, and save time if
// each holds so many samples. The search starts on FEWEST_BINS.
static const double BINS_A_DF = 8;
enum { SAMPLES_A_BIN = 4, FEWEST_BINS = 1024, BINS_FROM = 16000 };

// The stride, in log lambda, of a search that starts near its end.
static const double NEAR_STRIDE = 0.7;

// Misfits of neighbours that correlate by more than this, and by more than so many standard errors,
// show detail that the bins have averaged away.
static const double CORRELATED = 0.01, STANDARD_ERRORS = 3;

typedef struct {
    Iterative *solver;
    double *tolerances, *bearable, *ceilings; // by column
    bool warm;                                // the block holds a solution to start from
    Pool trace_pool;
    Trace trace;
    double *traced_weights; // those that the trace was made for; NULL before the first
    Bins bins;
    double *bin_tolerances;
    bool stand_in;      // trials are made on the bins
    double within_bins; // the misfit that they leave out
} IterativeState;

static Status open_iterative(Block *block, Context *cx)
{
    IterativeState *state = block->state = NEW(&block->pool, IterativeState, 1);
    double **by_column[] = {&state->tolerances, &state->bearable, &state->ceilings,
                            &state->bin_tolerances};
    for (size_t k = 0; k < sizeof by_column / sizeof *by_column; k++)
        *by_column[k] = NEW(&block->pool, double, block->columns);
    return iterative_create(&block->system, &state->solver, cx);
}

static void close_iterative(Block *block)
{
    IterativeState *state = block->state;
    if (!state)
        return;
    bins_free(&state->bins);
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

static void set_tolerances(const Block *block, double scale, double *tolerances)
{
    const IterativeState *state = block->state;
    for (size_t column = 0; column < block->columns; column++) {
        double aim = INFINITY, allowed = INFINITY;
        for (size_t probe = 0; probe < block->system.probes.count; probe++) {
            aim = fmin(aim, block_aim(block, probe, column));
            allowed = fmin(allowed, block_allowance(block, probe, column));
        }
        tolerances[column] = scale * aim;
        state->bearable[column] = scale * allowed;
        state->ceilings[column] = HIDDEN_MOST / block->tolerance * aim;
    }
}

static double trial_scale(const Block *block)
{
    return fmax(1, SEARCH_TRIAL_TOLERANCE / block->tolerance);
}

// Solves the problem in hand to within `scale` times the tolerance.
static Status solve_within(Block *block, double scale, bool trial, double *fitted, Context *cx)
{
    IterativeState *state = block->state;
    set_tolerances(block, scale, state->tolerances);
    const IterativeRequest request = {block->ridge,    block->data,    state->tolerances,
                                      state->warm,     trial,          fitted,
                                      state->bearable, state->ceilings};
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

// The lambda that smooths over about this distance.
static double lambda_for(const Block *block, double spacing)
{
    return block_typical_weight(block) * covariance_change(block->system.covariance, spacing);
}

static double typical_spacing(const Iterative *solver, const System *system)
{
    const double even =
        pow((double)system->probes.count, -1 / (double)system->covariance->kernel_dim);
    const double found = iterative_spacing(solver, TYPICAL_SITES);
    return found > 0 ? fmin(even, found) : even;
}

static Status survey_iterative(Block *block, LambdaSearch *search, UNUSED Context *cx)
{
    IterativeState *state = block->state;
    const Covariance *covariance = block->system.covariance;
    double total = 0, heaviest = 0;
    for (size_t i = 0; i < block->system.probes.count; i++) {
        total += block->weights[i];
        heaviest = fmax(heaviest, block->weights[i]);
        if (state->traced_weights && state->traced_weights[i] != block->weights[i])
            state->traced_weights = NULL;
    }
    state->stand_in = false;
    search->start = lambda_for(block, typical_spacing(state->solver, &block->system));
    const double finest = lambda_for(block, iterative_spacing(state->solver, ALL_SITES));
    search->low =
        fmin(LEAST_SHARE * search->start,
             fmax(LEAST_SHARE_OF_ALL * finest, DBL_EPSILON * block_typical_weight(block)));
    const double gridded = (1 + SEARCH_TOLERANCE) * heaviest * rays_least_ridge(&block->system);
    if (isfinite(gridded))
        search->low = gridded, search->start = fmax(search->start, RAYS_START * gridded);
    search->high = fmax(100 * total * fmax(covariance_size(covariance, 4), 1), search->start);
    // The degrees of freedom go as lambda^(-dim / 2 order), so a stride changes them threefold.
    search->stride = fmax(1.1 + 2.2 * covariance->exponent / (double)covariance->kernel_dim, 2);
    search->tolerance = SEARCH_TOLERANCE;
    return OK;
}

// Searches on ever more bins, until they are enough for the degrees of freedom that they find.
static Status search_bins(Block *block, const LambdaSearch *search, double *lambda, Trial *trial,
                          bool *enough, Context *cx)
{
    IterativeState *state = block->state;
    const size_t most = block->system.probes.count / SAMPLES_A_BIN;
    set_tolerances(block, trial_scale(block), state->bin_tolerances);
    const BinSource source = {&block->system, iterative_order(state->solver),
                              block->columns, block->weights,
                              block->data,    state->bin_tolerances};
    LambdaSearch small = *search;
    small.self = &state->bins;
    small.try_lambda = bins_try;
    *enough = false;
    *trial = (Trial){0, INFINITY};
    for (size_t count = FEWEST_BINS; count <= most && !*enough;) {
        TRY(bins_create(&state->bins, &source, count, cx));
        small.count = (double)count;
        const bool near = 4 * trial->df < small.count;
        const double share = small.count / (double)block->system.probes.count;
        small.start =
            near ? *lambda
                 : lambda_for(block, typical_spacing(state->bins.solver, &state->bins.system)) /
                       share;
        small.stride = near ? NEAR_STRIDE : search->stride;
        small.tolerance = small.stride / 2;
        TRY(smoothing_choose(&(Smoothing){SMOOTH_AUTO, 0}, &small, lambda, trial, cx));
        *enough = BINS_A_DF * trial->df <= small.count;
        do
            count *= 2;
        while (2 * count <= most && (double)count < 1.5 * BINS_A_DF * trial->df);
    }
    return OK;
}

// One solve on the samples then gives their scatter within the bins, and shows in its misfits
// whether they hold more than the bins do. If so, the search is left as it was.
static Status approach_iterative(Block *block, LambdaSearch *search, Context *cx)
{
    IterativeState *state = block->state;
    const size_t count = block->system.probes.count;
    if (count < BINS_FROM || !bins_suit(&block->system))
        return OK;
    double lambda = search->start;
    Trial trial;
    bool enough;
    Context aside = context_aside(cx, NULL);
    if (search_bins(block, search, &lambda, &trial, &enough, &aside) != OK || !enough)
        return OK;
    TRY(block_set_lambda(block, lambda, cx));
    TRY(solve_within(block, trial_scale(block), true, NULL, cx));
    for (size_t column = 0; column < block->columns; column++) {
        for (size_t i = 0; i < count; i++)
            block->scratch[i] =
                sqrt(block->ridge[i]) * block->solution.coefficients[i * block->columns + column];
        if (iterative_correlation(state->solver, block->scratch) >
            fmax(CORRELATED, STANDARD_ERRORS / sqrt((double)count)))
            return OK;
    }
    state->stand_in = true;
    state->within_bins = block_misfit(block) - trial.rss;
    search->start = lambda;
    search->stride = NEAR_STRIDE;
    return OK;
}

static Status try_iterative(Block *block, double lambda, bool keep, Trial *trial, Context *cx)
{
    IterativeState *state = block->state;
    const size_t count = block->system.probes.count;
    TRY(block_set_lambda(block, lambda, cx));
    if (keep || !state->stand_in)
        TRY(solve_within(block, trial_scale(block), true, keep ? block->fitted : NULL, cx));
    if (state->stand_in) {
        TRY(bins_try(&state->bins, lambda, trial, cx));
        trial->rss += state->within_bins;
        return OK;
    }
    if (!state->traced_weights) {
        pool_free(&state->trace_pool);
        state->traced_weights = COPY(&state->trace_pool, block->weights, count);
        TRY(trace_init(&state->trace, state->solver, &block->system, state->traced_weights, count,
                       &state->trace_pool, cx));
    }
    trial->rss = block_misfit(block);
    return trace_estimate(&state->trace, state->solver, lambda, block->ridge, &trial->df, cx);
}

const Solver ITERATIVE_SOLVER = {.name = "iterative",
                                 .inexact = true,
                                 .form = &RADIAL_FORM,
                                 .open = open_iterative,
                                 .close = close_iterative,
                                 .solve = solve_iterative,
                                 .survey = survey_iterative,
                                 .approach = approach_iterative,
                                 .try_lambda = try_iterative,
                                 .inverse_diagonal = local_inverse_diagonal};
