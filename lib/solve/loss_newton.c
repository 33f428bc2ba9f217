// SPDX-License-Identifier: GPL-3.0-or-later
// A primal-dual interior-point method serves the losses with a corner. The standardised error e of
// each measurement and the slope u of its loss there obey
//
//     e = h u + z+ - z-,    b(z+) - u = p+,    b(z-) + u = p-,    z p = mu -> 0,    z, p > 0
//
// with b(z) = P z^(P-1) and h = 0 for |e|^P, and b = 2K and h = 1/2 for Huber's loss. Linearised,
// they say u = (e - offset) / compliance, which is the slope of a weighted square.
// Powers above 2 are smooth, and take Newton steps with a line search instead.

#include "solve/outliers.h"

enum { STEPS_MAX = 200, BISECTIONS_MAX = 60 };

// Weights span the square of this, which is what double precision can bear.
static const double DIRECT_TOLERANCE = 1e-8;

// How far a step may go toward the boundary, and the range of the factor by which it cuts mu.
static const double STEP_BACK = 0.995, CUT_LEAST = 0.03, CUT_MOST = 0.5;

// Changes are judged against the spread of the fit, as outliers inflate that of the data; but a
// flat fit has none, so this share of the data's is the floor.
static const double LEAST_SCALE = 1e-3;

// Errors count as a spread this many times their mean, but not below this share of the fit's.
// After so many steps that meet only the coarser test, rounding keeps the finer out of reach.
static const double ERRORS_SCALE = 10, FINEST_SCALE = 1e-6;
enum { NEAR_STEPS_MAX = 25 };

// Once the duality gap over the loss is the tolerance to this power, a step that grows shows only
// the solver's rounding.
static const double CLOSED_GAP = 1.5;

// A high power has no curvature at zero. This share of the largest keeps the weights usable.
static const double FLATTEST = 1e-13;

// One of the two signs of an error.
typedef struct {
    double z, p;
} ErrorPart;

typedef struct {
    const Loss *loss;
    LossProblem *problem; // a copy, whose outliers may be drawn in
    double lambda;
    size_t steps;
    double *weights, *targets;
    ErrorPart *sides, *moves; // the interior-point method's, two for each measurement
    double *errors, *slopes;  // the line search's
} LossSearch;

static double bound_at(const Loss *loss, double z)
{
    const double power = loss_power(loss);
    return loss->kind == LOSS_HUBER ? 2 * loss->parameter
           : power == 1             ? 1
                                    : power * pow(z, power - 1);
}

// Newton's move of z is (u + pull) / stiffness, with -u on the negative side.
static void linearise(const Loss *loss, const ErrorPart *side, double mu, double *pull,
                      double *stiffness)
{
    const double bound = bound_at(loss, side->z);
    *pull = mu / side->z - bound;
    *stiffness = ((loss_power(loss) - 1) * bound + side->p) / side->z;
}

static void set_weights(const LossSearch *state, double mu)
{
    const LossProblem *problem = state->problem;
    for (size_t i = 0; i < problem->count; i++) {
        double offset = 0, compliance = state->loss->kind == LOSS_HUBER ? 0.5 : 0;
        for (size_t k = 0; k < 2; k++) {
            double pull, stiffness;
            linearise(state->loss, &state->sides[2 * i + k], mu, &pull, &stiffness);
            offset += (k ? -1 : 1) * (state->sides[2 * i + k].z + pull / stiffness);
            compliance += 1 / stiffness;
        }
        const double sigma = loss_sigma(problem, i);
        state->weights[i] = 1 / (2 * compliance * sigma) / sigma;
        state->targets[i] = problem->given[i] + sigma * offset;
    }
}

// The slope of the loss that balances the criterion in the last fit.
static double slope_at(const LossSearch *state, const double *fitted, size_t i)
{
    return 2 * state->weights[i] * loss_sigma(state->problem, i) * (fitted[i] - state->targets[i]);
}

// Moves toward the Newton point of the last fit, and returns the share of the way that it went.
static double advance(const LossSearch *state, double mu, const double *fitted)
{
    const size_t count = state->problem->count;
    double share = 1;
    for (size_t j = 0; j < 2 * count; j++) {
        const size_t i = j / 2;
        const ErrorPart side = state->sides[j];
        const double slope = slope_at(state, fitted, i);
        double pull, stiffness;
        linearise(state->loss, &side, mu, &pull, &stiffness);
        ErrorPart *move = &state->moves[j];
        move->z = ((j % 2 ? -slope : slope) + pull) / stiffness;
        move->p = (mu - side.p * move->z) / side.z - side.p;
        if (move->z < 0)
            share = fmin(share, -STEP_BACK * side.z / move->z);
        if (move->p < 0)
            share = fmin(share, -STEP_BACK * side.p / move->p);
    }
    for (size_t j = 0; j < 2 * count; j++) {
        state->sides[j].z += share * state->moves[j].z;
        state->sides[j].p += share * state->moves[j].p;
    }
    return share;
}

static double mean_gap(const LossSearch *state)
{
    double sum = 0;
    for (size_t j = 0; j < 2 * state->problem->count; j++)
        sum += state->sides[j].z * state->sides[j].p;
    return sum / (2 * (double)state->problem->count);
}

static double error_at(const LossProblem *problem, const double *fitted, size_t i)
{
    return (fitted[i] - problem->given[i]) / loss_sigma(problem, i);
}

static double mean_error(const LossProblem *problem, const double *fitted)
{
    double sum = 0;
    for (size_t i = 0; i < problem->count; i++)
        sum += fabs(error_at(problem, fitted, i));
    return sum / (double)problem->count;
}

// A standardised error that is typical of no fit at all: the mean distance from the mean, with
// the trend taken off.
static double spread_of(const LossProblem *problem, const double *values)
{
    const double first = values[0] - loss_trend(problem, 0);
    double mean = 0, spread = 0;
    for (size_t i = 0; i < problem->count; i++)
        mean += (values[i] - loss_trend(problem, i) - first) / (double)problem->count;
    for (size_t i = 0; i < problem->count; i++)
        spread += fabs(values[i] - loss_trend(problem, i) - first - mean) / loss_sigma(problem, i);
    return spread / (double)problem->count;
}

static Status fit(const LossSearch *state, double *fitted, Context *cx)
{
    const LossProblem *problem = state->problem;
    return problem->fit(problem->self, state->lambda, state->weights, state->targets, fitted, cx);
}

static Status interior_step(LossSearch *state, double *fitted, double *share, Context *cx)
{
    const double mu =
        fmin(fmax((1 - *share) * (1 - *share), CUT_LEAST), CUT_MOST) * mean_gap(state);
    set_weights(state, mu);
    TRY(fit(state, fitted, cx));
    *share = advance(state, mu, fitted);
    return OK;
}

// The objective's derivative at this share of the way from the current errors and slopes to those
// of the last fit.
static double derivative_along(const LossSearch *state, const double *fitted, double share)
{
    double sum = 0;
    for (size_t i = 0; i < state->problem->count; i++) {
        const double move = error_at(state->problem, fitted, i) - state->errors[i];
        const double error = state->errors[i] + share * move;
        const double slope = (1 - share) * state->slopes[i] + share * slope_at(state, fitted, i);
        sum += (copysign(bound_at(state->loss, fabs(error)), error) - slope) * move;
    }
    return sum;
}

static void move_along(const LossSearch *state, const double *fitted, double share)
{
    for (size_t i = 0; i < state->problem->count; i++) {
        state->errors[i] += share * (error_at(state->problem, fitted, i) - state->errors[i]);
        state->slopes[i] += share * (slope_at(state, fitted, i) - state->slopes[i]);
    }
}

static Status damped_step(LossSearch *state, double *fitted, double *share, Context *cx)
{
    const LossProblem *problem = state->problem;
    const double power = loss_power(state->loss);
    double largest = 0;
    for (size_t i = 0; i < problem->count; i++)
        largest = fmax(largest, fabs(state->errors[i]));
    for (size_t i = 0; i < problem->count; i++) {
        const double error = state->errors[i], sigma = loss_sigma(problem, i);
        // An error that lags behind its slope takes the curvature that it is bound for.
        const double implied = pow(fabs(state->slopes[i]) / power, 1 / (power - 1));
        const double size =
            fmax(fmax(fabs(error), implied), largest * pow(FLATTEST, 1 / (power - 2)));
        const double curvature = power * (power - 1) * pow(size, power - 2);
        state->weights[i] = curvature / 2 / sigma / sigma;
        state->targets[i] =
            problem->given[i] +
            sigma * (error - copysign(bound_at(state->loss, fabs(error)), error) / curvature);
    }
    TRY(fit(state, fitted, cx));
    // Far from the minimum of |e|^P a full step goes only 1 / (P - 1) of the way.
    double short_of = 0, beyond = power - 1;
    for (int i = 0; i < BISECTIONS_MAX && beyond - short_of > 1e-3 * beyond; i++) {
        const double middle = (short_of + beyond) / 2;
        *(derivative_along(state, fitted, middle) < 0 ? &short_of : &beyond) = middle;
    }
    move_along(state, fitted, short_of);
    *share = 1; // the fit is the full Newton point however far the errors moved
    return OK;
}

// Starts from least squares, weighted as the loss would weight an error of the data's spread.
static Status start(const LossSearch *state, double spread, double *fitted, Context *cx)
{
    const LossProblem *problem = state->problem;
    const bool huber = state->loss->kind == LOSS_HUBER;
    const double weight =
        spread > 0 ? fmin(bound_at(state->loss, spread) / (2 * spread), huber ? 1 : INFINITY) : 1;
    if (!isnormal(weight))
        return FAIL(cx, BAD_DATA, "the loss is beyond double precision in these units");
    for (size_t i = 0; i < problem->count; i++) {
        state->weights[i] = weight / loss_sigma(problem, i) / loss_sigma(problem, i);
        state->targets[i] = problem->given[i];
    }
    TRY(fit(state, fitted, cx));
    if (state->errors) {
        move_along(state, fitted, 1);
        return OK;
    }
    const double margin = fmax(mean_error(problem, fitted), LEAST_SCALE * spread);
    for (size_t j = 0; state->sides && j < 2 * problem->count; j++) {
        const double z = fmax((j % 2 ? -1 : 1) * error_at(problem, fitted, j / 2), 0) + margin;
        state->sides[j] = (ErrorPart){z, fmin(bound_at(state->loss, z), huber ? 2 * z : INFINITY)};
    }
    return OK;
}

// The largest standardised change of a fitted value; leaves the new ones in `before`.
static double track_change(const LossProblem *problem, const double *fitted, double *before)
{
    double change = 0;
    for (size_t i = 0; i < problem->count; i++) {
        const double moved = fabs(fitted[i] - before[i]) / loss_sigma(problem, i);
        change = moved <= change ? change : moved;
        before[i] = fitted[i];
    }
    return change;
}

// A LossSolver.
static Status iterate(void *self, const double *given, double *fitted, Context *cx)
{
    LossSearch *state = self;
    const Loss *loss = state->loss;
    LossProblem *problem = state->problem;
    problem->given = given;
    const size_t count = problem->count;
    const bool smooth = loss_power(loss) > 2;
    SCOPED_POOL(pool);
    state->weights = NEW(&pool, double, count);
    state->targets = NEW(&pool, double, count);
    if (smooth) {
        state->errors = NEW(&pool, double, count);
        state->slopes = NEW(&pool, double, count);
    } else {
        state->sides = NEW(&pool, ErrorPart, count, 2);
        state->moves = NEW(&pool, ErrorPart, count, 2);
    }
    double *before = NEW(&pool, double, count);

    const double spread = spread_of(problem, problem->given);
    TRY(start(state, spread, fitted, cx));
    state->steps = 1;
    if (loss->kind == LOSS_L2 || mean_error(problem, fitted) == 0 || spread == 0)
        return OK;

    const double tolerance = problem->tolerance > 0 ? problem->tolerance : DIRECT_TOLERANCE;
    track_change(problem, fitted, before);
    double share = 0, calm = 0, last = INFINITY;
    int near = 0;
    while (state->steps < STEPS_MAX) {
        TRY((smooth ? damped_step : interior_step)(state, fitted, &share, cx));
        state->steps++;
        const double scale = fmax(spread_of(problem, fitted), LEAST_SCALE * spread);
        const double moved = track_change(problem, fitted, before);
        // A steep trend inflates the fit's spread too; a direct solver can go by the errors.
        const double fine = problem->tolerance > 0
                                ? scale
                                : fmin(scale, ERRORS_SCALE * mean_error(problem, fitted));
        const double change = moved / fmax(fine, FINEST_SCALE * scale);
        near = moved > 100 * tolerance * scale ? 0 : near + 1;
        progress(cx, "minimising the loss", log(fmin(change, 1)) / log(tolerance), change);
        if (!isfinite(change))
            break;
        // After a whole step, what is left is the cut times its change. A short one changes little
        // in any case, so steps near the tolerance must add up before rounding has the last word.
        calm = change > 100 * tolerance ? 0 : calm + share;
        if (calm >= 2 || near >= NEAR_STEPS_MAX || (share > 0.9 && change * CUT_LEAST <= tolerance))
            return OK;
        const double error = fmin(scale, mean_error(problem, fitted));
        if (loss_power(loss) == 1 && moved > last &&
            mean_gap(state) < pow(tolerance, CLOSED_GAP) * loss_value(loss, error))
            return OK;
        last = moved;
    }
    return FAIL(cx, ILL_CONDITIONED, "the loss did not settle in %zu steps", state->steps);
}

Status loss_minimise(const Loss *loss, const LossProblem *problem, double lambda, double *fitted,
                     size_t *iterations, Context *cx)
{
    LossProblem copy = *problem;
    LossSearch state = {loss, &copy, .lambda = lambda};
    const Status status = solve_without_outliers(loss, problem, iterate, &state, fitted, cx);
    *iterations = state.steps;
    return status;
}
