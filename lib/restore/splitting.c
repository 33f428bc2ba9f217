// SPDX-License-Identifier: GPL-3.0-or-later
// With targets t, the filter gives z, which minimises lambda J + |z - t|^2 / (2 step), and the loss
// gives g + prox(2 z - t - g). At the solution the two agree, and their gap is the move of t.
// Anderson's extrapolation (Walker and Ni 2011) speeds that iteration.
#include <lapacke.h>

#include "restore/filter.h"

enum {
    MEMORY = 6,        // past moves that the extrapolation combines
    CHUNK = 2048,      // values summed by one thread, so that sums do not depend on their number
    PARALLEL_FROM = 4, // chunks
    ITERATIONS_MAX = 50000,
    FIRST_REVIEW = 8, // iterations before the step is first adapted
};

// On the largest gap, as a share of the range of the data and of the largest push, t - z. The
// second keeps a short step from passing for convergence. A gap below the third is rounding.
static const double TOLERANCE = 1e-9, SLOPE_TOLERANCE = 1e-6, ROUNDING = 1e-13;

// The most that one review changes the step by, and how far below the strengths of the modes it may
// take the filter's lambda.
static const double REVIEW_FACTOR_MAX = 10, STEP_MARGIN = 1e3;

// Keeps the extrapolation's normal equations solvable when past moves are nearly parallel.
static const double RIDGE = 1e-9;

typedef struct {
    const SplitProblem *problem;
    size_t count, chunks; // of all the values; those past the measured ones have no loss
    double step, least_step, range;
    double *targets, *fitted, *gap;
    double *last_gap, *last_next;         // of the iterate before; next = targets + gap
    double *gaps[MEMORY], *nexts[MEMORY]; // differences between successive iterates
    size_t stored;
    double gram[MEMORY][MEMORY];
    double *partial;                   // chunks x 2 MEMORY
    double *old_fitted, *old_slope;    // at the last review of the step
    double widest, strongest, squares; // the largest gap and push; the sum of the squared gaps
} LossSplitting;

static double filter_lambda(const LossSplitting *state)
{
    return fmin(2 * state->step * state->problem->lambda, LAMBDA_MAX);
}

static double loss_gap(const LossSplitting *state, size_t i, double push)
{
    const SplitProblem *problem = state->problem;
    const double error = state->fitted[i] - problem->given[i];
    const double sigma = problem->sigmas ? problem->sigmas[i] : 1, weight = 1 / sigma;
    const double step = state->step * weight * weight;
    return sigma * loss_proximal(&problem->loss, (error - push) * weight, step) - error;
}

static Status find_gap(LossSplitting *state, Context *cx)
{
    const SplitProblem *problem = state->problem;
    memcpy(state->fitted, state->targets, state->count * sizeof(double));
    TRY(modes_analyse(problem->modes, state->fitted, cx));
    filter_apply(problem->modes, filter_lambda(state), state->fitted);
    TRY(modes_synthesise(problem->modes, state->fitted, cx));
    double widest = 0, strongest = 0;
#pragma omp parallel for reduction(max : widest, strongest) if (state->chunks > PARALLEL_FROM)
    for (size_t chunk = 0; chunk < state->chunks; chunk++) {
        double squares = 0;
        for (size_t i = chunk * CHUNK; i < size_min(state->count, (chunk + 1) * CHUNK); i++) {
            const double push = state->targets[i] - state->fitted[i];
            const double gap = state->gap[i] =
                i < problem->modes->measured ? loss_gap(state, i, push) : -push;
            widest = fabs(gap) > widest ? fabs(gap) : widest;
            strongest = fabs(push) > strongest ? fabs(push) : strongest;
            squares += gap * gap;
        }
        state->partial[chunk] = squares;
    }
    state->widest = widest;
    state->strongest = strongest;
    state->squares = 0;
    for (size_t chunk = 0; chunk < state->chunks; chunk++)
        state->squares += state->partial[chunk];
    return isfinite(state->squares)
               ? OK
               : FAIL(cx, ILL_CONDITIONED, "the loss overflows; rescale the values");
}

// Stores the differences from the last iterate, and finds the mix of past ones that best cancels
// the gap. Returns how many take part.
static size_t find_mix(LossSplitting *state, double *mix)
{
    const size_t slot = state->stored++ % MEMORY, used = size_min(state->stored, MEMORY);
#pragma omp parallel for schedule(static) if (state->chunks > PARALLEL_FROM)
    for (size_t chunk = 0; chunk < state->chunks; chunk++) {
        const size_t first = chunk * CHUNK, count = size_min(CHUNK, state->count - first);
        for (size_t i = first; i < first + count; i++) {
            state->gaps[slot][i] = state->gap[i] - state->last_gap[i];
            state->nexts[slot][i] = state->targets[i] + state->gap[i] - state->last_next[i];
        }
        for (size_t k = 0; k < used; k++) {
            double *sums = state->partial + 2 * (chunk * MEMORY + k);
            sums[0] = inner_product(count, state->gaps[k] + first, state->gaps[slot] + first);
            sums[1] = inner_product(count, state->gaps[k] + first, state->gap + first);
        }
    }
    for (size_t k = 0; k < used; k++) {
        double product = mix[k] = 0;
        for (size_t chunk = 0; chunk < state->chunks; chunk++) {
            product += state->partial[2 * (chunk * MEMORY + k)];
            mix[k] += state->partial[2 * (chunk * MEMORY + k) + 1];
        }
        state->gram[k][slot] = state->gram[slot][k] = product;
    }
    double gram[MEMORY][MEMORY];
    memcpy(gram, state->gram, sizeof gram);
    for (size_t k = 0; k < used; k++)
        gram[k][k] += RIDGE * (gram[k][k] + state->squares);
    const lapack_int failed = LAPACKE_dposv_work(LAPACK_COL_MAJOR, 'L', (lapack_int)used, 1,
                                                 gram[0], MEMORY, mix, MEMORY);
    return failed ? 0 : used;
}

// Moves the targets, and tells whether it extrapolated.
static bool advance(LossSplitting *state, bool fresh)
{
    double mix[MEMORY];
    if (fresh)
        state->stored = 0;
    const size_t used = fresh ? 0 : find_mix(state, mix);
#pragma omp parallel for schedule(static) if (state->chunks > PARALLEL_FROM)
    for (size_t chunk = 0; chunk < state->chunks; chunk++) {
        const size_t first = chunk * CHUNK, end = size_min(state->count, first + CHUNK);
        for (size_t i = first; i < end; i++) {
            state->last_gap[i] = state->gap[i];
            state->last_next[i] = state->targets[i] += state->gap[i];
        }
        for (size_t k = 0; k < used; k++)
#pragma omp simd
            for (size_t i = first; i < end; i++)
                state->targets[i] -= mix[k] * state->nexts[k][i];
    }
    return used > 0;
}

// The best step is about the ratio of how far the fit and the slope of the loss have moved since
// the last review. Goes half way there, on a log scale, with targets that keep both in place.
static void review_step(LossSplitting *state, bool first)
{
    double moved = 0, turned = 0;
    for (size_t i = 0; i < state->count; i++) {
        const double push = state->targets[i] - state->fitted[i];
        const double move = state->fitted[i] - state->old_fitted[i];
        const double turn = push - state->step * state->old_slope[i];
        moved += move * move;
        turned += turn * turn;
        state->old_fitted[i] = state->fitted[i];
        state->old_slope[i] = push / state->step;
    }
    if (first || !(moved > 0 && turned > 0))
        return;
    const double factor =
        fmin(fmax(pow(moved / turned, 0.25), 1 / REVIEW_FACTOR_MAX), REVIEW_FACTOR_MAX);
    state->step = fmax(factor * state->step, state->least_step);
    for (size_t i = 0; i < state->count; i++)
        state->targets[i] = state->fitted[i] + state->step * state->old_slope[i];
}

// The step at which the loss alone would move a fit by a typical difference of neighbours.
static double loss_step(const LossSplitting *state)
{
    const SplitProblem *problem = state->problem;
    const double count = (double)problem->modes->measured;
    double rough = 0, log_sigma = 0;
    for (size_t i = 0; i < problem->modes->measured; i++) {
        rough += fabs(problem->given[i] - problem->given[i - (i > 0)]) / count;
        log_sigma += problem->sigmas ? log(problem->sigmas[i]) / count : 0;
    }
    return rough > 0 ? rough / (2 * loss_value(&problem->loss, rough / exp(log_sigma))) * rough : 0;
}

// The first step is long enough for both halves to act: the filter stops about half of the modes.
static void first_step(LossSplitting *state)
{
    const Modes *modes = state->problem->modes;
    const double lowest = fmax(modes->least / STEP_MARGIN, modes->safe_lambda);
    double logs = 0, count = 0;
    for (size_t i = 0; i < modes->size; i++)
        if (!isinf(modes->strength[i])) {
            logs += log(fmax(modes->strength[i], lowest));
            count++;
        }
    const double unit = 1 / (2 * state->problem->lambda);
    state->step = fmax(loss_step(state), unit * exp(logs / fmax(count, 1)));
    state->least_step = unit * lowest;
}

static Status splitting_init(LossSplitting *state, Pool *pool, Context *cx)
{
    const SplitProblem *problem = state->problem;
    const size_t count = state->count = problem->modes->length;
    state->chunks = (count + CHUNK - 1) / CHUNK;
    TRY(memory_require((6 + 2 * MEMORY) * (double)count * sizeof(double), "this loss", cx));
    double **arrays[] = {&state->targets,   &state->gap,        &state->last_gap,
                         &state->last_next, &state->old_fitted, &state->old_slope};
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
        *arrays[k] = NEW(pool, double, count);
    for (size_t k = 0; k < MEMORY; k++) {
        state->gaps[k] = NEW(pool, double, count);
        state->nexts[k] = NEW(pool, double, count);
    }
    state->partial = NEW(pool, double, state->chunks, 2, MEMORY);
    for (size_t i = 0; i < problem->modes->measured; i++) {
        state->targets[i] = problem->given[i];
        state->range = fmax(state->range, 2 * fabs(problem->given[i]));
    }
    first_step(state);
    return isnormal(state->step)
               ? OK
               : FAIL(cx, BAD_DATA,
                      "lambda is beyond double precision in these units; rescale them");
}

Status splitting_solve(const SplitProblem *problem, double *fitted, double *amplitudes,
                       double *lambda, size_t *iterations, Context *cx)
{
    SCOPED_POOL(pool);
    LossSplitting state = {.problem = problem, .fitted = fitted};
    TRY(memory_claim_blas(cx));
    TRY(splitting_init(&state, &pool, cx));
    size_t review = 1;
    double squares = INFINITY; // of the gap before the last move
    bool fresh = true, extrapolated = false;
    for (*iterations = 1; *iterations <= ITERATIONS_MAX; ++*iterations) {
        TRY(find_gap(&state, cx));
        *lambda = filter_lambda(&state);
        if (state.widest <= ROUNDING * fmax(state.range, state.strongest) ||
            state.widest <= fmin(TOLERANCE * state.range, SLOPE_TOLERANCE * state.strongest)) {
            TRY(modes_analyse(problem->modes, state.targets, cx));
            memcpy(amplitudes, state.targets, problem->modes->measured * sizeof *amplitudes);
            return OK;
        }
        progress(cx, "fitting under the loss", NAN, state.widest / state.range);
        if (!fresh && extrapolated && state.squares > squares) {
            // A plain move never widens the gap: take that instead.
            memcpy(state.targets, state.last_next, state.count * sizeof(double));
            fresh = true;
        } else if (*iterations >= review) {
            review_step(&state, review == 1);
            review = *iterations + FIRST_REVIEW + *iterations / 3;
            fresh = true;
        } else {
            squares = state.squares;
            extrapolated = advance(&state, fresh);
            fresh = false;
        }
    }
    return FAIL(cx, ILL_CONDITIONED,
                "the fit under this loss is still %.2g of the range from converged after %d "
                "iterations; try another lambda, or tps-fit",
                state.widest / state.range, ITERATIONS_MAX);
}
