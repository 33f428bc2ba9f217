// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/shape/constraints.h"
#include "lsi/solution.h"
#include "solve/minimise.h"

// On the logarithm of a direction's lambda. A curve's trials are cheap, so it gets more of them.
static const double PAIR_STEP = 0.7, CURVE_TOLERANCE = 1e-3, SURFACE_TOLERANCE = 0.1;

typedef struct {
    const Plan *plan;
    Channel *channels;
    const Spool *spool;
    LsiSolution *solution;
    size_t first; // component of a pair
} Finish;

static Status refit(const Finish *finish, size_t c, double lambda, bool needs_df, Context *cx)
{
    ComponentFit *fit = &finish->solution->fits[c];
    const Request request = {{SMOOTH_FIXED, lambda}, needs_df, .has_guess = true};
    const double df = fit->outcome.lambda == lambda ? fit->outcome.trial.df : NAN;
    TRY(solution_solve(finish->plan, &finish->channels[c], finish->spool, &request, c,
                       finish->solution, cx));
    if (finish->plan->loss.kind != LOSS_L2)
        fit->outcome.trial.df = df;
    return OK;
}

// The two have the same sites and weights, and so the same df.
static Status score_pair(void *self, double log_lambda, double *score, Context *cx)
{
    const Finish *finish = self;
    ComponentFit *fits = finish->solution->fits + finish->first;
    for (size_t k = 0; k < 2; k++)
        TRY(refit(finish, finish->first + k, exp(log_lambda), k == 0, cx));
    fits[1].outcome.trial.df = fits[0].outcome.trial.df;
    const Trial both = {fits[0].outcome.trial.rss + fits[1].outcome.trial.rss,
                        fits[0].outcome.trial.df};
    *score = log(gcv_score(fits->count, &both));
    return OK;
}

// The best lambda for both lies between those for each. A loss has no score, and leaves it at their
// mean, weighted toward the one that varies more.
static Status share_lambda(Finish *finish, Context *cx)
{
    ComponentFit *fits = finish->solution->fits + finish->first;
    const double logs[2] = {log(fits[0].outcome.lambda), log(fits[1].outcome.lambda)};
    if (logs[0] == logs[1])
        return OK;
    const double second = fits[1].range / hypot(fits[0].range, fits[1].range);
    double best = logs[0] + (second > 0 ? second * second : 0) * (logs[1] - logs[0]), score;
    const double tolerance =
        finish->channels->knots->dim == 1 ? CURVE_TOLERANCE : SURFACE_TOLERANCE;
    const double low = fmin(logs[0], logs[1]), high = fmax(logs[0], logs[1]);
    const Minimisation problem = {finish, score_pair, low, high, best, PAIR_STEP, tolerance};
    if (finish->plan->smoothing.rule == SMOOTH_AUTO && finish->plan->loss.kind == LOSS_L2)
        TRY(minimise(&problem, &best, cx));
    *fits[0].warning = *fits[1].warning = '\0'; // they were about other lambdas
    return score_pair(finish, best, &score, cx);
}

static Status impose_bounds(const Finish *finish, size_t c, Context *cx)
{
    const LsiSpline *spline = &finish->solution->spline;
    ComponentFit *fit = &finish->solution->fits[c];
    const Channel *channel = &finish->channels[c];
    if (finish->plan->loss.kind != LOSS_L2) {
        TRY(refit(finish, c, fit->outcome.lambda, false, cx));
    } else {
        SCOPED_POOL(pool);
        const LsiSpline component = lsi_spline_component(spline, c);
        Constraints constraints;
        TRY(constraints_create(&component, channel, NULL, &pool, &constraints, cx));
        TRY(constraints_impose(&constraints, channel, &fit->outcome, cx));
    }
    return solution_swing(spline, c, channel, &fit->swing, cx);
}

Status solution_finish(const Plan *plan, const Sums *sums, const Spool *spool,
                       LsiSolution *solution, Context *cx)
{
    const bool shared =
        value_map_of(&solution->spline.space)->width > 1 && plan->smoothing.rule != SMOOTH_FIXED;
    solution->spline.bounds = plan->bounds;
    if (!shared && !bounds_any(&plan->bounds))
        return OK;
    SCOPED_POOL(pool);
    Sums again;
    if (!sums)
        TRY(sums_of_spool(spool, &solution->spline.knots, &pool, &again, cx));
    Finish finish = {plan, (sums ? sums : &again)->channels, spool, solution, 0};
    for (size_t c = 0; c < solution->spline.space.components; c++)
        finish.channels[c].tension = solution->fits[c].tension;
    for (size_t c = 0; c < solution->spline.space.components; c += shared ? 2 : 1) {
        finish.first = c;
        if (!shared || plan_of_component(plan, c)->smoothing.rule != SMOOTH_FIXED)
            TRY(shared ? share_lambda(&finish, cx) : impose_bounds(&finish, c, cx));
    }
    return OK;
}
