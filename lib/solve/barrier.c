// SPDX-License-Identifier: GPL-3.0-or-later
// A primal-dual interior-point method. Each limit has a slack s, the distance of its row from it,
// and a force p, with s p = mu -> 0 and s, p > 0. Newton's step on that product gives the new force
// as (p / s) (s + mu / p - new slack), which is the slope of a weighted square: so a step is one
// fit, and needs no earlier solution.
#include "solve/barrier.h"

// A first search is bold: each slack and force moves on its own, and falls to no less than
// BOLD_BACK of itself. That takes half the steps, but can circle. If BOLD_PATIENCE steps go by in
// which the gap does not halve, a second search starts afresh and moves all by one share, which
// keeps each above STEP_BACK of itself.
enum { BOLD_PATIENCE = 8, STEPS_MAX = 250 };
static const double BOLD_BACK = 0.3, STEP_BACK = 0.02;

// A step aims to cut mu by a factor in this range: the more, the longer the last one was.
static const double CUT_LEAST = 0.03, CUT_MOST = 0.5;

// No slack is aimed below this share of the tolerance: rounding in its row would swamp the force.
static const double LEAST_SLACK = 0.01;

// Where forces span many powers of ten, or a gap gives the least slack a long lever, rows still
// move by up to this when the duality gap has closed. So many such steps end the search too.
static const double ROUNDING_CHANGE = 1e-4;
enum { CALM_STEPS = 8 };

typedef struct {
    size_t row;
    double sign, limit; // the slack is sign (row - limit)
    double slack, force;
} Side;

typedef struct {
    const BarrierProblem *problem;
    size_t count;
    Side *sides;
    double *weights, *targets, *before;
    double least_slack;
} Barrier;

static double slack_of(const Side *side, const double *rows)
{
    return side->sign * (rows[side->row] - side->limit);
}

// The slack at which the side's square would pull no more.
static double aim_of(const Barrier *barrier, const Side *side, double mu)
{
    return side->slack + fmax(mu / side->force, barrier->least_slack);
}

static void set_equations(const Barrier *barrier, double mu)
{
    for (size_t i = 0; i < barrier->problem->count; i++)
        barrier->weights[i] = barrier->targets[i] = 0;
    for (const Side *side = barrier->sides; side < barrier->sides + barrier->count; side++) {
        const double weight = side->force / side->slack / 2;
        const double target = side->limit + side->sign * aim_of(barrier, side, mu);
        barrier->weights[side->row] += weight;
        if (weight > 0)
            barrier->targets[side->row] +=
                (target - barrier->targets[side->row]) * (weight / barrier->weights[side->row]);
    }
}

// The side at the Newton point of the last fit.
static Side newton_side(const Barrier *barrier, const Side *side, double mu, const double *rows)
{
    Side next = *side;
    next.slack = slack_of(side, rows);
    next.force = side->force / side->slack * (aim_of(barrier, side, mu) - next.slack);
    return next;
}

// How much of the way to the Newton point keeps every slack and force positive.
static double common_share(const Barrier *barrier, double mu, const double *rows)
{
    double share = 1;
    for (const Side *side = barrier->sides; side < barrier->sides + barrier->count; side++) {
        const Side next = newton_side(barrier, side, mu, rows);
        const double kept = fmin(next.slack / side->slack, next.force / side->force);
        if (kept < STEP_BACK)
            share = fmin(share, (1 - STEP_BACK) / (1 - kept));
    }
    return share;
}

static void advance(const Barrier *barrier, double mu, const double *rows, double share,
                    double back)
{
    for (Side *side = barrier->sides; side < barrier->sides + barrier->count; side++) {
        const Side next = newton_side(barrier, side, mu, rows);
        side->slack = fmax(side->slack + share * (next.slack - side->slack), back * side->slack);
        side->force = fmax(side->force + share * (next.force - side->force), back * side->force);
    }
}

// The sum of s p, by which the objective may exceed its least. Slacks that have come down to the
// least one no longer count.
static double duality_gap(const Barrier *barrier)
{
    double sum = 0;
    for (const Side *side = barrier->sides; side < barrier->sides + barrier->count; side++)
        if (side->slack > 2 * barrier->least_slack)
            sum += side->slack * side->force;
    return sum;
}

static double deepest_breach(const Barrier *barrier, const double *rows)
{
    double breach = 0;
    for (const Side *side = barrier->sides; side < barrier->sides + barrier->count; side++)
        breach = fmax(breach, -slack_of(side, rows));
    return breach;
}

// The greatest move of a row since the last call, as a share of the scale or of the row itself.
static double track_change(const Barrier *barrier, const double *rows)
{
    double change = 0;
    for (size_t i = 0; i < barrier->problem->count; i++) {
        const double moved =
            fabs(rows[i] - barrier->before[i]) / (barrier->problem->scale + fabs(rows[i]));
        change = isnan(change) || moved <= change ? change : moved;
        barrier->before[i] = rows[i];
    }
    return change;
}

// On the central path, with no slack below `margin`.
static void start(const Barrier *barrier, const double *rows, double margin)
{
    for (Side *side = barrier->sides; side < barrier->sides + barrier->count; side++) {
        side->slack = fmax(slack_of(side, rows), margin);
        side->force = barrier->problem->stiffness * margin * (margin / side->slack);
    }
    track_change(barrier, rows);
}

static Status search(const Barrier *barrier, bool bold, double *rows, size_t *steps, Context *cx)
{
    const BarrierProblem *problem = barrier->problem;
    double share = 1, gap = duality_gap(barrier), record = gap;
    for (size_t step = 0, idle = 0, calm = 0; step < STEPS_MAX && !(bold && idle >= BOLD_PATIENCE);
         step++) {
        const double cut = fmin(fmax((1 - share) * (1 - share), CUT_LEAST), CUT_MOST);
        const double mu = cut * gap / (double)barrier->count;
        set_equations(barrier, mu);
        ++*steps;
        TRY(problem->fit(problem->self, barrier->weights, barrier->targets, rows, cx));
        const double change = track_change(barrier, rows);
        if (!isfinite(change))
            break;
        share = bold ? 1 : common_share(barrier, mu, rows);
        advance(barrier, mu, rows, share, bold ? BOLD_BACK : STEP_BACK);
        gap = duality_gap(barrier);
        idle = gap < record / 2 ? 0 : idle + 1;
        record = idle ? record : gap;
        const double breach = deepest_breach(barrier, rows) / problem->scale;
        progress(cx, "meeting the constraints", NAN, fmax(change, breach));
        if (gap > problem->softness)
            continue;
        // A short step changes little in any case.
        calm += change <= ROUNDING_CHANGE && breach <= problem->tolerance;
        if (calm == CALM_STEPS ||
            (change <= problem->tolerance * share && breach <= LEAST_SLACK * problem->tolerance))
            return OK;
    }
    return FAIL(cx, ILL_CONDITIONED, "the constraints did not settle in %zu steps", *steps);
}

Status barrier_minimise(const BarrierProblem *problem, double *rows, BarrierOutcome *outcome,
                        Context *cx)
{
    const double near = problem->tolerance * problem->scale;
    SCOPED_POOL(pool);
    Barrier barrier = {.problem = problem,
                       .sides = NEW(&pool, Side, 2, problem->count),
                       .weights = NEW(&pool, double, problem->count),
                       .targets = NEW(&pool, double, problem->count),
                       .before = NEW(&pool, double, problem->count),
                       .least_slack = LEAST_SLACK * near};
    *outcome = (BarrierOutcome){0};
    for (size_t i = 0; i < problem->count; i++) {
        if (isfinite(problem->low[i]))
            barrier.sides[barrier.count++] = (Side){i, 1, problem->low[i], 0, 0};
        if (isfinite(problem->high[i]))
            barrier.sides[barrier.count++] = (Side){i, -1, problem->high[i], 0, 0};
    }
    const double breach = deepest_breach(&barrier, rows),
                 margin = fmax(fmin(breach, problem->scale), near);
    if (breach <= barrier.least_slack)
        return OK;
    const double *first = COPY(&pool, rows, problem->count);
    start(&barrier, first, margin);
    Status status = search(&barrier, true, rows, &outcome->steps, cx);
    if (status == ILL_CONDITIONED) {
        start(&barrier, first, margin);
        status = search(&barrier, false, rows, &outcome->steps, cx);
    }
    TRY(status);
    for (const Side *side = barrier.sides; side < barrier.sides + barrier.count; side++)
        outcome->binding += slack_of(side, rows) <= near;
    return OK;
}

void bernstein_coefficients(size_t size, double from, double to, double *terms)
{
    // Horner's rule moves the origin to `from`.
    for (size_t i = 0; i + 1 < size; i++)
        for (size_t k = size - 1; k > i; k--)
            terms[k - 1] += from * terms[k];
    // Over the unit interval, term k is C(degree, k) times the k-th difference of the coefficients.
    double factor = 1;
    for (size_t k = 1; k < size; k++) {
        factor *= (to - from) * (double)k / (double)(size - k);
        terms[k] *= factor;
    }
    for (size_t i = 1; i < size; i++)
        for (size_t k = size - 1; k >= i; k--)
            terms[k] += terms[k - 1];
}
