// SPDX-License-Identifier: GPL-3.0-or-later

#include "solve/auto/choose.h"
#include "base/parts.h"
#include "lsi/plan.h"

// The sample has at most so many rows, and so many values unless that leaves too few rows. The best
// lambda does not depend on how densely a field is sampled.
enum { ROWS_MOST = 1 << 17, VALUES_MOST = 1 << 19, ROWS_LEAST = 1 << 10 };

static Status choose(Plan *plan, const Samples *drawn, Context *cx)
{
    const size_t dim = drawn->space.dim;
    SCOPED_POOL(pool);
    // A membrane has no kernel in the plane or in space, so a taut plate stands in for it. Its
    // scale and rotation carry over, but not its lambda.
    const bool stand_in = plan->order == 1 && dim > 1;
    const bool given_lambda =
        !stand_in && plan->loss.kind == LOSS_L2 && plan->smoothing.rule == SMOOTH_FIXED;
    const size_t order = stand_in ? 2 : plan->order;
    const AutoProblem problem = {
        .probes = {dim, drawn->count, drawn->sites, 1, &MEASURE_VALUE, NULL},
        .columns = drawn->space.components,
        .values = drawn->values,
        .sigmas = drawn->sigmas,
        .tension = order == 2 && (plan->choices.tension || stand_in),
        .lambda = !given_lambda,
        .scale = plan->choices.scale,
        .rotation = plan->choices.rotation,
        .unlike_axes = space_mixes_times(&drawn->space),
        .robust = loss_power(&plan->loss) < 2,
        .series = plan_period(plan, 0) == 0};
    AutoChoice choice = {.criterion = {plan->tension > 0 ? CRITERION_TENSION : CRITERION_DUCHON,
                                       (double)order, plan->tension},
                         .degree = (int)order - 1,
                         .lambda = given_lambda ? plan->smoothing.value : 0,
                         .anisotropy = plan->anisotropy};
    TRY(auto_choose(&problem, &pool, &choice, cx));
    if (plan->choices.wanted)
        samples_warn_of_outliers(drawn, choice.outlier_count, choice.outlier_row,
                                 choice.outlier_size, cx);
    plan->anisotropy = choice.anisotropy;
    plan->tension = stand_in ? 0 : choice.criterion.kappa;
    plan->cv = stand_in ? NAN : choice.cv;
    plan->noise = choice.noise;
    const double lambda = auto_lambda(&choice, &plan->loss);
    plan->choices.lambda &= !stand_in && lambda > 0;
    if (plan->choices.lambda)
        plan->smoothing = (Smoothing){SMOOTH_FIXED, lambda};
    return OK;
}

typedef struct {
    Plan *plans;
    const Samples *drawn;
} ChannelChoices;

static Status choose_channel(void *self, size_t index, UNUSED Pool *pool, Context *cx)
{
    const ChannelChoices *job = self;
    const size_t width = value_map_of(&job->drawn->space)->width;
    if (!job->plans[index].choices.wanted && !job->plans[index].choices.lambda)
        return OK;
    SCOPED_POOL(scratch);
    Samples own;
    size_t *items;
    const Status status =
        samples_select(job->drawn, index * width, width, &scratch, &own, &items, cx);
    if (status != BAD_DATA)
        return status == OK ? choose(&job->plans[index], &own, cx) : status;
    // None of its values was drawn.
    job->plans[index].choices.lambda = false;
    return OK;
}

Status lsi_choose(Plan *plan, const Spool *spool, const Space *extent, const bool *open, Pool *pool,
                  Context *cx)
{
    const size_t dim = extent->dim, count = extent->components / value_map_of(extent)->width;
    SCOPED_POOL(scratch);
    Samples drawn;
    size_t inside;
    TRY(spool_draw(spool, extent,
                   size_min(size_max(VALUES_MOST / extent->components, ROWS_LEAST), ROWS_MOST),
                   true, &scratch, &drawn, &inside, cx));
    if (inside == 0)
        return account_for_samples(0, (double)spool->count, cx);
    for (size_t i = 0; i < drawn.count * dim && plan->km[0] > 0; i++)
        drawn.sites[i] *= plan->km[i % dim];
    plan->cv = plan->noise = NAN;
    if (count == 1 || (dim > 1 && !open))
        return choose(plan, &drawn, cx);
    Plan *plans = NEW(pool, Plan, count);
    for (size_t k = 0; k < count; k++) {
        plans[k] = *plan;
        plans[k].choices.lambda &= !open || open[k];
    }
    plan->channels = plans;
    return run_parts(
        &(Parts){count, "channel", .task = choose_channel, &(ChannelChoices){plans, &drawn}}, pool,
        cx);
}

Status lsi_drop_outliers(const Plan *plan, Spool *spool, Context *cx)
{
    SCOPED_POOL(pool);
    SCOPED_SPOOL(old);
    old = *spool;
    *spool = (Spool){.numbered = true};
    memcpy(spool->period, old.period, sizeof old.period);
    memset(old.period, 0, sizeof old.period);
    Samples all;
    size_t count, *outliers;
    TRY(spool_draw(&old, &old.space, old.count, true, &pool, &all, &count, cx));
    const size_t dim = all.space.dim;
    double *sites = COPY(&pool, all.sites, count * dim);
    for (size_t i = 0; i < count * dim && plan->km[0] > 0; i++)
        sites[i] *= plan->km[i % dim];
    const AutoProblem problem = {.probes = {dim, count, sites, 1, &MEASURE_VALUE, NULL},
                                 .columns = all.space.components,
                                 all.values,
                                 all.sigmas,
                                 .scale = plan->choices.scale || !plan->choices.wanted,
                                 .unlike_axes = space_mixes_times(&all.space)};
    TRY(find_outliers(&problem, &plan->anisotropy, value_map_of(&all.space)->width, plan->outliers,
                      &pool, &count, &outliers, cx));
    samples_drop_outliers(&all, count, outliers, cx);
    return spool_add(spool, &all, cx);
}
