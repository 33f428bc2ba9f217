// SPDX-License-Identifier: GPL-3.0-or-later

#include "wavelet/solve/solve.h"

// If the gap last halved at iteration n, it has stalled at STALL_FACTOR n + STALL_ITERATIONS.
enum { CHECK_EVERY = 10, STALL_FACTOR = 4, STALL_ITERATIONS = 5000 };

// A fit that is kept goes on past the recipe's gap to this one, for up to about a second's work.
// Work is counted as a Shrinker does, with a price on each axis for a Sobolev step, and for each of
// its coefficients and samples.
static const double POLISHED_GAP = 1e-10, POLISH_WORK = 1e9;
// A linear programme may rest for long before its gap falls, so no stall counts before this work.
static const double PATIENT_WORK = 2e10;
static const double COEFFICIENT_WORK = 30, SAMPLE_WORK = 300, STEP_WORK = 2e4;

// A restart is due once the step has shrunk to this share, or after this share of all iterations.
static const double RESTART_DECAY = 0.2, RESTART_SHARE = 0.25;

// A restart changes a level's stiffness by the first factor at most, and by less than the second is
// not worth a new factorisation. The third keeps the whole near the ratio of the gradient to the
// coefficients, from which it would drift without end where the answer is not unique.
static const double CHANGE_MAX = 4, CHANGE_MIN = 1.5, DRIFT_MAX = 100;

// Any power of the norm has the same interpolant. Above this one the q-th, though cheaper, is too
// steep to keep in balance.
static const double STEEP_POWER = 4;

// On the log lambda of a Besov fit's starting point. The first restart corrects as much.
static const double MATCHING_TOLERANCE = 1.5;

// A level that has hardly moved follows the others, by this share of their mean travel.
static const double COMMON_SHARE = 0.03;

// An iterative Sobolev step is solved to this share of the change in its targets, and where the gap
// is to be trusted, to the second figure.
static const double STEP_ACCURACY = 0.3, CHECK_TOLERANCE = 1e-8;

typedef struct {
    // Its solved problem gives the misfit, and the stiffness to start from. To interpolate, those
    // weights stand for infinity, and keep their ratio to the stiffest level.
    BasisFit *fit;
    const Pyramid *pyramid;
    const CubeSamples *data;
    bool interpolating;
    double unit, power; // the penalty is (norm / unit)^power

    double low_gap; // when the gap last halved
    size_t low_at;

    Shrinker shrinker;
    SobolevSystem system; // it has a pool to itself
    double *goals;        // for the values at the sites
    double *weights, *targets, *previous_targets;

    double *point, *anchor; // of the iteration
    double *move;           // from the point to the Sobolev step's answer
    double *fitted;         // that answer
    double *shrunk;         // the proximal step's
    double *pull;           // stiffness times move: half the misfit's gradient, negated
    double *anchor_shrunk, *anchor_pull;
} BesovSplitting;

// Of the levels' variances at a point, up to a common factor.
static double least_variance(const Pyramid *pyramid, const double *stiffness)
{
    double least = INFINITY;
    for (size_t level = 0; level < pyramid->lattice.levels; level++)
        least = fmin(least, exp2((double)(level * pyramid->lattice.dim)) / stiffness[level]);
    return least;
}

static Status rebuild(BesovSplitting *state, const double *stiffness, Context *cx)
{
    const SobolevSystem *first = &state->fit->solved;
    const double gain = state->interpolating ? least_variance(state->pyramid, first->stiffness) /
                                                   least_variance(state->pyramid, stiffness)
                                             : 1;
    for (size_t i = 0; i < state->data->count; i++)
        state->weights[i] = gain * first->weights[i];
    memcpy(state->system.stiffness, stiffness, sizeof first->stiffness);
    pool_free(state->system.pool);
    return system_start(&state->system, state->system.pool, cx);
}

// The nearest function to the point, at the cost of its misfit.
static Status sobolev_step(BesovSplitting *state, bool accurate, Context *cx)
{
    const Pyramid *pyramid = state->pyramid;
    const double *stiffness = state->system.stiffness;
    double change = 0;
    sampling_fitted(state->fit->sampling, state->pyramid, state->point, state->targets);
    for (size_t i = 0; i < state->data->count; i++) {
        state->targets[i] = state->goals[i] - state->targets[i];
        change = fmax(change, fabs(state->targets[i] - state->previous_targets[i]));
        state->previous_targets[i] = state->targets[i];
    }
    const double tolerance = fmax(CHECK_TOLERANCE, accurate ? 0 : STEP_ACCURACY * change);
    TRY(state->system.solver->solve(&state->system, state->targets, tolerance, state->move, cx));
    for (size_t level = 0; level < pyramid->lattice.levels; level++)
        for (size_t k = pyramid->start[level]; k < pyramid->start[level + 1]; k++) {
            state->fitted[k] = state->point[k] + state->move[k];
            state->shrunk[k] = state->fitted[k] + state->move[k];
            state->pull[k] = stiffness[level] * state->move[k];
        }
    memcpy(state->fitted + pyramid->size, state->move + pyramid->size, TREND_MAX * sizeof(double));
    return OK;
}

// The pull is B' c for multipliers c that obey the side conditions, so any multiple of it is a
// point of the dual problem. The gap is a share of the objective.
static double duality_gap(BesovSplitting *state)
{
    const Norm *norm = &state->fit->recipe->norm;
    const double size = norm_of(norm, state->pyramid, state->fitted) / state->unit;
    const double pull = 2 * norm_dual(norm, state->pyramid, state->pull) * state->unit;
    double work = 0, misfit = 0;
    for (size_t k = 0; k < state->pyramid->size; k++)
        work += 2 * state->pull[k] * state->fitted[k];
    if (state->interpolating)
        return size > 0 ? 1 - work / (size * pull) : 0;

    sampling_fitted(state->fit->sampling, state->pyramid, state->fitted, state->targets);
    for (size_t i = 0; i < state->data->count; i++)
        misfit += state->weights[i] * pow(state->goals[i] - state->targets[i], 2);
    const double power = state->power, penalty = pow(size, power);
    // The multiple at which the pull is as strong as the penalty's gradient, and the multiple 1.
    const double multiple = power * pow(size, power - 1) / pull;
    const double matched = pow(1 - multiple, 2) * misfit + multiple * (size * pull - work);
    const double conjugate = power > 1   ? (power - 1) * pow(pull / power, power / (power - 1))
                             : pull <= 1 ? 0
                                         : INFINITY;
    return fmin(matched, penalty + conjugate - work) / (misfit + penalty);
}

// Squared, within one level; from zero if `b` is NULL.
static double distance(const Pyramid *pyramid, size_t level, const double *a, const double *b)
{
    double sum = 0;
    for (size_t k = pyramid->start[level]; k < pyramid->start[level + 1]; k++)
        sum += pow(b ? a[k] - b[k] : a[k], 2);
    return sum;
}

// In the metric of the stiffness.
static double length(const Pyramid *pyramid, const double *stiffness, const double *a,
                     const double *b)
{
    double sum = 0;
    for (size_t level = 0; level < pyramid->lattice.levels; level++)
        sum += stiffness[level] * distance(pyramid, level, a, b);
    return sqrt(sum);
}

// The splitting is fastest when each level's stiffness is the ratio of how far its gradient and its
// coefficients have yet to go, for which their travel since the last restart stands in. Goes half
// way there, in logarithms, and returns the largest factor of change.
static double rebalance(const BesovSplitting *state, double *stiffness)
{
    const Pyramid *pyramid = state->pyramid;
    const size_t levels = pyramid->lattice.levels;
    double compliance[LEVELS_MAX] = {0}, largest = 1;
    for (size_t j = 0; j < levels; j++)
        compliance[j] = 1 / stiffness[j];
    const double primal = length(pyramid, stiffness, state->shrunk, state->anchor_shrunk);
    const double dual = length(pyramid, compliance, state->pull, state->anchor_pull);
    const double balance = length(pyramid, compliance, state->pull, NULL) /
                           length(pyramid, stiffness, state->shrunk, NULL);
    const double drift = sqrt(dual / primal), common = COMMON_SHARE / (double)levels;
    const double tether = fmin(fmax(drift, balance / DRIFT_MAX), balance * DRIFT_MAX) / drift;
    for (size_t j = 0; j < levels; j++) {
        const double ratio =
            (compliance[j] * distance(pyramid, j, state->pull, state->anchor_pull) +
             common * dual * dual) /
            (stiffness[j] * distance(pyramid, j, state->shrunk, state->anchor_shrunk) +
             common * primal * primal);
        const double wanted = tether * sqrt(sqrt(ratio));
        const double factor = isnan(wanted) ? 1 : fmin(fmax(wanted, 1 / CHANGE_MAX), CHANGE_MAX);
        stiffness[j] *= factor;
        largest = fmax(largest, fmax(factor, 1 / factor));
    }
    return largest;
}

static Status restart(BesovSplitting *state, Context *cx)
{
    const Pyramid *pyramid = state->pyramid;
    double stiffness[LEVELS_MAX];
    memcpy(stiffness, state->system.stiffness, sizeof stiffness);
    if (rebalance(state, stiffness) > CHANGE_MIN)
        TRY(rebuild(state, stiffness, cx));
    for (size_t j = 0; j < pyramid->lattice.levels; j++)
        for (size_t k = pyramid->start[j]; k < pyramid->start[j + 1]; k++)
            state->anchor[k] = state->point[k] =
                state->shrunk[k] - state->pull[k] / state->system.stiffness[j];
    memcpy(state->anchor_shrunk, state->shrunk, pyramid->size * sizeof(double));
    memcpy(state->anchor_pull, state->pull, pyramid->size * sizeof(double));
    return OK;
}

// Measures the gap, and says whether to stop.
static Status check(BesovSplitting *state, bool *done, Context *cx)
{
    RecipeOutcome *outcome = &state->fit->outcome;
    const Recipe *recipe = state->fit->recipe;
    const double step_work = STEP_WORK + COEFFICIENT_WORK * (double)state->pyramid->size +
                             SAMPLE_WORK * (double)state->data->count;
    const double work =
        (double)(outcome->iterations * state->data->dim) * step_work + state->shrinker.work;
    const bool polish = !recipe->hasty && work < POLISH_WORK;
    const double aim = polish ? fmin(POLISHED_GAP, recipe->gap) : recipe->gap;
    outcome->gap = duality_gap(state);
    if (outcome->gap <= aim) {
        TRY(sobolev_step(state, true, cx));
        outcome->gap = fabs(duality_gap(state));
    }
    if (!state->low_at || outcome->gap < state->low_gap / 2) {
        state->low_gap = outcome->gap;
        state->low_at = outcome->iterations;
    }
    *done = !(outcome->gap > aim) ||
            (outcome->iterations > STALL_FACTOR * state->low_at + STALL_ITERATIONS &&
             (outcome->gap <= recipe->gap || work > PATIENT_WORK));
    progress(cx, "closing the duality gap", log(outcome->gap) / log(aim), outcome->gap);
    return OK;
}

static Status iterate(BesovSplitting *state, Context *cx)
{
    RecipeOutcome *outcome = &state->fit->outcome;
    const double *stiffness = state->system.stiffness;
    double first_step = 0;
    for (size_t since = 0;;) {
        bool done = false;
        TRY(sobolev_step(state, since == 0, cx));
        if (outcome->iterations++ % CHECK_EVERY == 0)
            TRY(check(state, &done, cx));
        if (done)
            break;
        shrink(&state->shrinker, &state->fit->recipe->norm, state->pyramid, stiffness, state->unit,
               state->power, state->shrunk);
        const double step = length(state->pyramid, stiffness, state->shrunk, state->fitted);
        if (since++ == 0)
            first_step = step;
        if (since > CHECK_EVERY && (step <= RESTART_DECAY * first_step ||
                                    (double)since >= RESTART_SHARE * (double)outcome->iterations)) {
            TRY(restart(state, cx));
            since = 0;
            continue;
        }
        const double back = 1 / ((double)since + 1);
        for (size_t k = 0; k < state->pyramid->size; k++) {
            const double reflected = state->point[k] + 2 * (state->shrunk[k] - state->fitted[k]);
            state->point[k] = back * state->anchor[k] + (1 - back) * reflected;
        }
    }
    if (outcome->gap <= state->fit->recipe->gap)
        return OK;
    return FAIL(cx, ILL_CONDITIONED, "the duality gap is %.2g after %zu iterations, short of %.2g",
                outcome->gap, outcome->iterations, state->fit->recipe->gap);
}

double besov_lambda_offset(const BasisFit *fit)
{
    const Norm *norm = &fit->recipe->norm;
    const double power = norm_power(norm);
    const double sobolev = norm_of(&(Norm){norm->order, 2, 2}, fit->pyramid, fit->solution);
    return log(2 / power) + 2 * log(sobolev) -
           power * log(norm_of(norm, fit->pyramid, fit->solution));
}

// The splitting starts from the Sobolev problem that smooths about as much, found by bisection.
// Where that interpolates, this replaces the recipe's lambda.
static Status start(BasisFit *fit, double *log_lambda, bool *keep_fitted, Context *cx)
{
    const Recipe *recipe = fit->recipe;
    LambdaRange range = sobolev_range(&recipe->lattice, recipe->norm.order, fit->sampling->data);
    const double least = range.low;
    double matched = recipe->log_lambda;
    while (!isinf(recipe->log_lambda) && range.high - range.low > MATCHING_TOLERANCE) {
        const double middle = (range.low + range.high) / 2;
        TRY(sobolev_fit(fit, middle, cx));
        matched = recipe->log_lambda - besov_lambda_offset(fit);
        if (!(fabs(matched - middle) > MATCHING_TOLERANCE / 2))
            return OK;
        *(matched < middle ? &range.high : &range.low) = middle;
    }
    if (range.low > least || matched >= range.negligible)
        return OK;
    TRY(sobolev_fit(fit, -INFINITY, cx));
    // Where the samples cannot be interpolated, the Sobolev fit's slight damping becomes the
    // penalty. If it kept their weights, aim at its fitted values: the rest only adds rounding.
    const double finest = (double)(recipe->lattice.levels - 1);
    const double damping = log(fit->solved.stiffness[recipe->lattice.levels - 1]) -
                           2 * M_LN2 * recipe->norm.order * finest + besov_lambda_offset(fit);
    *keep_fitted = fit->solved.weights == fit->weights;
    *log_lambda = *keep_fitted && fit->outcome.miss <= MISS ? -INFINITY : damping;
    return OK;
}

Status besov_fit(BasisFit *fit, Context *cx)
{
    SCOPED_POOL(pool);
    SCOPED_POOL(system_pool);
    const Norm *norm = &fit->recipe->norm;
    const Pyramid *pyramid = fit->pyramid;
    const size_t size = solution_size(pyramid), count = fit->sampling->data->count;
    double log_lambda = fit->recipe->log_lambda;
    bool keep_fitted = false;
    TRY(start(fit, &log_lambda, &keep_fitted, cx));
    fit->outcome.flat = 0; // it touched only the stiffness, not the norm
    fit->outcome.iterations = 0;
    const double first_norm = norm_of(norm, pyramid, fit->solution);
    if (first_norm == 0)
        return OK;
    BesovSplitting state = {.fit = fit,
                            .pyramid = pyramid,
                            .data = fit->sampling->data,
                            .interpolating = isinf(log_lambda),
                            .power =
                                isinf(log_lambda) && norm->q > STEEP_POWER ? 1 : norm_power(norm),
                            .goals = COPY(&pool, fit->sampling->data->values, count),
                            .weights = NEW(&pool, double, count),
                            .targets = NEW(&pool, double, count),
                            .previous_targets = NEW(&pool, double, count),
                            .point = NEW(&pool, double, size),
                            .anchor = NEW(&pool, double, size),
                            .move = NEW(&pool, double, size),
                            .fitted = fit->solution,
                            .shrunk = NEW(&pool, double, size),
                            .pull = NEW(&pool, double, size),
                            .anchor_shrunk = NEW(&pool, double, size),
                            .anchor_pull = NEW(&pool, double, size)};
    state.system = (SobolevSystem){fit->sampling, pyramid, state.weights, .repeated = true,
                                   .pool = &system_pool};
    // To interpolate, any unit will do: this one gives the penalty the Sobolev problem's slope.
    const double energy = pow(length(pyramid, fit->solved.stiffness, fit->solution, NULL), 2);
    state.unit = state.interpolating ? first_norm / pow(2 * energy / state.power, 1 / state.power)
                                     : exp(-log_lambda / state.power);
    if (keep_fitted)
        sampling_fitted(fit->sampling, pyramid, fit->solution, state.goals);
    TRY(rebuild(&state, fit->solved.stiffness, cx));
    return iterate(&state, cx);
}
