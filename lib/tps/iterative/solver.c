// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative path as a Solver, with a seeded stochastic trace for its degrees of freedom.

#include "solve/auto/holdout.h"
#include "tps/block.h"
#include "tps/iterative/state.h"
#include "tps/iterative/trace.h"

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

// A small problem that stands in for a large one in the search for lambda: the weighted means of
// the values over compact bins, each at its centroid. Where the fit has far fewer degrees of
// freedom than there are bins, it is nearly flat across each. Both problems then have the same fit
// and the same degrees of freedom, and their misfits differ by a constant, the scatter within the
// bins.
typedef struct {
    double *weights, *means, *ridge, *tolerances;
    Solution solution;
    Iterative *solver;
    Trace trace;
} Bins;

typedef struct {
    Iterative *solver;
    double *tolerances, *bearable, *ceilings; // by column
    bool warm;                                // the block holds a solution to start from
    Pool *trace_pool, *bins_pool;
    Trace trace; // without weights until it is made for the present ones
    Bins bins;
    bool stand_in;      // trials are made on the bins
    double within_bins; // the misfit that they leave out
} IterativeState;

static Status open_iterative(Block *block, Context *cx)
{
    IterativeState *state = block->state = NEW(&block->pool, IterativeState, 1);
    state->tolerances = NEW(&block->pool, double, block->columns);
    state->bearable = NEW(&block->pool, double, block->columns);
    state->ceilings = NEW(&block->pool, double, block->columns);
    state->trace_pool = GRANTED(pool_child(&block->pool));
    state->bins_pool = GRANTED(pool_child(&block->pool));
    return iterative_create(&block->system, &block->pool, &state->solver, cx);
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

// The distance between neighbours once this share of the measurements, spread out, has been placed.
static double spacing_at(const Iterative *solver, double share)
{
    const Ordering *ordering = &solver->preconditioner.ordering;
    size_t round = 0;
    while (round + 1 < ordering->rounds && ordering->spacings[round + 1] > 0 &&
           (double)ordering->starts[round + 1] < share * (double)ordering->rows)
        round++;
    return fmin(sqrt(ordering->spacings[round]), 1);
}

static double typical_spacing(const Iterative *solver)
{
    const System *system = &solver->system;
    const double even =
        pow((double)system->probes.count, -1 / (double)system->covariance->kernel_dim);
    const double found = spacing_at(solver, TYPICAL_SITES);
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
        if (state->trace.weights && state->trace.weights[i] != block->weights[i])
            state->trace.weights = NULL;
    }
    state->stand_in = false;
    search->start = lambda_for(block, typical_spacing(state->solver));
    const double finest = lambda_for(block, spacing_at(state->solver, ALL_SITES));
    search->low =
        fmin(LEAST_SHARE * search->start,
             fmax(LEAST_SHARE_OF_ALL * finest, DBL_EPSILON * block_typical_weight(block)));
    const double gridded = (1 + SEARCH_TOLERANCE) * heaviest * state->solver->least_ridge;
    if (isfinite(gridded))
        search->low = gridded, search->start = fmax(search->start, RAYS_START * gridded);
    search->high = fmax(100 * total * fmax(covariance_size(covariance, 4), 1), search->start);
    // The degrees of freedom go as lambda^(-dim / 2 order), so a stride changes them threefold.
    search->stride = fmax(1.1 + 2.2 * covariance->exponent / (double)covariance->kernel_dim, 2);
    search->tolerance = SEARCH_TOLERANCE;
    return OK;
}

// Replaces the bins with so many, a power of two.
static Status make_bins(const Block *block, size_t count, Context *cx)
{
    IterativeState *state = block->state;
    Bins *bins = &state->bins;
    const System *large = &block->system;
    const size_t rows = large->probes.count, dim = large->probes.dim, columns = block->columns;
    Pool *pool = state->bins_pool;
    pool_free(pool);
    double *sites = NEW(pool, double, count, dim);
    double *polynomials = NEW(pool, double, count, large->terms);
    bins->weights = NEW(pool, double, count);
    bins->means = NEW(pool, double, count, columns);
    bins->ridge = NEW(pool, double, count);
    bins->tolerances = NEW(pool, double, columns);
    set_tolerances(block, trial_scale(block), bins->tolerances);
    bins->solution = (Solution){columns, NEW(pool, double, count, columns),
                                NEW(pool, double, large->terms, columns), 0};
    for (size_t bin = 0; bin < count; bin++) {
        const size_t *first = state->solver->tree.order + bin * rows / count;
        const size_t *end = state->solver->tree.order + (bin + 1) * rows / count;
        for (const size_t *i = first; i < end; i++)
            bins->weights[bin] += block->weights[*i];
        for (const size_t *i = first; i < end; i++) {
            const double share = block->weights[*i] / bins->weights[bin];
            add_scaled(dim, share, large->probes.sites + *i * dim, sites + bin * dim);
            add_scaled(columns, share, block->data + *i * columns, bins->means + bin * columns);
            for (size_t k = 0; k < large->terms; k++)
                polynomials[k * count + bin] += share * large->polynomials[k * rows + *i];
        }
    }
    System small = *large;
    small.probes.count = count;
    small.probes.sites = sites;
    small.polynomials = polynomials;
    TRY(iterative_create(&small, pool, &bins->solver, cx));
    return trace_init(&bins->trace, bins->solver, bins->weights, rows, pool, cx);
}

static Status bins_try(void *self, double lambda, Trial *trial, Context *cx)
{
    Bins *bins = self;
    const size_t count = bins->solver->probes.count, columns = bins->solution.columns;
    for (size_t i = 0; i < count; i++)
        bins->ridge[i] = lambda / bins->weights[i];
    const IterativeRequest request = {bins->ridge, bins->means, bins->tolerances, .warm = true,
                                      .trial = true};
    TRY(iterative_solve(bins->solver, &request, &bins->solution, cx));
    trial->rss = 0;
    for (size_t i = 0; i < count; i++) {
        const double *own = bins->solution.coefficients + i * columns;
        trial->rss += lambda * bins->ridge[i] * dot(columns, own, own);
    }
    return trace_estimate(&bins->trace, lambda, bins->ridge, &trial->df, cx);
}

// Searches on ever more bins, until they are enough for the degrees of freedom that they find.
static Status search_bins(Block *block, const LambdaSearch *search, double *lambda, Trial *trial,
                          bool *enough, Context *cx)
{
    IterativeState *state = block->state;
    const size_t most = block->system.probes.count / SAMPLES_A_BIN;
    LambdaSearch small = *search;
    small.self = &state->bins;
    small.try_lambda = bins_try;
    *enough = false;
    *trial = (Trial){0, INFINITY};
    for (size_t count = FEWEST_BINS; count <= most && !*enough;) {
        TRY(make_bins(block, count, cx));
        small.count = (double)count;
        const bool near = 4 * trial->df < small.count;
        const double share = small.count / (double)block->system.probes.count;
        small.start =
            near ? *lambda : lambda_for(block, typical_spacing(state->bins.solver)) / share;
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

// The correlation of numbers, one for each measurement, with those of their nearest predecessors.
static double neighbour_correlation(const Iterative *solver, const double *numbers)
{
    const Ordering *ordering = &solver->preconditioner.ordering;
    const size_t *order = solver->tree.order;
    double products = 0, squares = 0;
    for (size_t row = 1; row < ordering->rows; row++) {
        const double own = numbers[order[ordering->sites[row]]];
        products += own * numbers[order[ordering->nearest[row]]];
        squares += own * own;
    }
    return products / squares;
}

// One solve on the samples then gives their scatter within the bins, and shows in its misfits
// whether they hold more than the bins do. If so, the search is left as it was.
static Status approach_iterative(Block *block, LambdaSearch *search, Context *cx)
{
    IterativeState *state = block->state;
    const size_t count = block->system.probes.count;
    const Covariance *covariance = block->system.covariance;
    // Means at centroids keep the side conditions for plain values, and degrees up to 1.
    if (count < BINS_FROM || !probes_are_values(&block->system.probes) || covariance->degree > 1 ||
        covariance->layers)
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
        if (neighbour_correlation(state->solver, block->scratch) >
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
    if (!state->trace.weights) {
        pool_free(state->trace_pool);
        const double *weights = COPY(state->trace_pool, block->weights, count);
        TRY(trace_init(&state->trace, state->solver, weights, count, state->trace_pool, cx));
    }
    trial->rss = block_misfit(block);
    return trace_estimate(&state->trace, lambda, block->ridge, &trial->df, cx);
}

// For leave-one-out errors: the members of a small solve, and the solves at once.
enum { WIDTH = 64, RUN = 1 << 13 };
static const double FOCUS = 2;

static void pick_members(const ClusterTree *tree, const double *sites, const double *weights,
                         size_t target, uint32_t *members, double *noises)
{
    Cluster clusters[WIDTH];
    const size_t found = clusters_seen(
        tree, &(Viewpoint){sites + target * tree->boxes.dim, 0, 0, FOCUS, WIDTH - 1, 0, 0},
        clusters);
    for (size_t k = 0, rank = WIDTH - 2; k < WIDTH; k++, rank--) {
        members[k] = (uint32_t)(rank < found ? clusters[rank].site : target);
        noises[k] = 1 / (rank < found ? clusters[rank].weight : weights[target]);
    }
}

// The diagonal of the inverse without the inverse: each entry is one over the variance of a
// measurement given all the others, for which a small solve among its neighbours serves. With the
// exact coefficient, that makes a leave-one-out error good to a few per cent of itself.
//
// For values alone: slopes and long means tell of each other from too far away. The slopes of
// covariates are as good as known from so many samples, so they are left out.
static Status local_inverse_diagonal(Block *block, double *diagonal, Context *cx)
{
    const System *system = &block->system;
    const size_t count = system->probes.count, dim = system->probes.dim,
                 room = size_min(count, RUN);
    SCOPED_POOL(pool);
    double *weights = NEW(&pool, double, count), *noises = NEW(&pool, double, room, WIDTH);
    TrialKernel kernel = {*system->covariance, .probes = system->probes};
    const Readings readings = {.probes = system->probes, .weights = weights};
    Holdout holdout = {&readings, .width = WIDTH, NEW(&pool, uint32_t, room, WIDTH),
                       .noises = noises, NEW(&pool, double, room, WIDTH)};
    for (size_t i = 0; i < count; i++)
        weights[i] = 1 / fmax(block->ridge[i], FLT_MIN * DBL_EPSILON);
    for (size_t axis = 0; axis < dim; axis++)
        kernel.map[axis * (dim + 1)] = 1;
    ClusterTree tree;
    TRY(trend_create(dim, 0, system->covariance->degree, 1, 0, &pool, &kernel.trend, cx));
    TRY(clusters_build(&tree, dim, count, system->probes.sites, weights, &pool, cx));
    for (size_t done = 0; done < count; done += holdout.count) {
        progress(cx, "leaving out", (double)done / (double)count, NAN);
        holdout.count = size_min(room, count - done);
#pragma omp parallel for schedule(dynamic, 64)
        for (size_t i = 0; i < holdout.count; i++)
            pick_members(&tree, system->probes.sites, weights, tree.boxes.order[done + i],
                         holdout.members + i * WIDTH, noises + i * WIDTH);
        TRY(holdout_predict(&holdout, (Trials){.kernel = &kernel}, cx));
        for (size_t i = 0; i < holdout.count; i++)
            diagonal[holdout_target(&holdout, i)] = pow(holdout.weights[(i + 1) * WIDTH - 1], 2);
    }
    return OK;
}

const Solver ITERATIVE_SOLVER = {.name = "iterative",
                                 .inexact = true,
                                 .form = &RADIAL_FORM,
                                 .open = open_iterative,
                                 .solve = solve_iterative,
                                 .survey = survey_iterative,
                                 .approach = approach_iterative,
                                 .try_lambda = try_iterative,
                                 .inverse_diagonal = local_inverse_diagonal};
