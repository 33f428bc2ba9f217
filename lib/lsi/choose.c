// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/choose.h"

#include "solve/auto/choose.h"

// The sample has at most so many rows, and so many values unless that leaves too few rows. The best
// lambda does not depend on how densely a field is sampled.
enum { ROWS_MOST = 1 << 17, VALUES_MOST = 1 << 19, ROWS_LEAST = 1 << 10 };

Status lsi_choose(Plan *plan, const Spool *spool, const Space *extent, Context *cx)
{
    const size_t dim = extent->dim, components = extent->components;
    SCOPED_POOL(pool);
    Samples drawn;
    size_t inside;
    TRY(spool_draw(spool, extent,
                   size_min(size_max(VALUES_MOST / components, ROWS_LEAST), ROWS_MOST), true, &pool,
                   &drawn, &inside, cx));
    if (inside == 0)
        return account_for_samples(0, (double)spool->count, cx);
    for (size_t i = 0; i < drawn.count * dim && plan->km[0] > 0; i++)
        drawn.sites[i] *= plan->km[i % dim];

    // A membrane has no kernel in the plane or in space, so a taut plate stands in for it. Its
    // scale and rotation carry over, but not its lambda; nor does a lambda pass between losses.
    const bool stand_in = plan->order == 1 && dim > 1;
    const bool own_lambda = !stand_in && plan->loss.kind == LOSS_L2;
    const bool given_lambda = own_lambda && plan->smoothing.rule == SMOOTH_FIXED;
    const size_t order = stand_in ? 2 : plan->order;
    const AutoProblem problem = {.probes = {dim, drawn.count, drawn.sites, 1, &MEASURE_VALUE, NULL},
                                 .columns = components,
                                 .values = drawn.values,
                                 .sigmas = drawn.sigmas,
                                 .tension = order == 2 && (plan->choices.tension || stand_in),
                                 .lambda = !given_lambda,
                                 .scale = plan->choices.scale,
                                 .rotation = plan->choices.rotation,
                                 .unlike_axes = space_mixes_times(extent),
                                 .robust = loss_power(&plan->loss) < 2};
    AutoChoice choice = {.criterion = {plan->tension > 0 ? CRITERION_TENSION : CRITERION_DUCHON,
                                       (double)order, plan->tension},
                         .degree = (int)order - 1,
                         .lambda = given_lambda ? plan->smoothing.value : 0,
                         .anisotropy = plan->anisotropy};
    TRY(auto_choose(&problem, &pool, &choice, cx));
    plan->anisotropy = choice.anisotropy;
    plan->tension = stand_in ? 0 : choice.criterion.kappa;
    plan->cv = stand_in ? NAN : choice.cv;
    plan->noise = choice.noise;
    plan->choices.lambda &= own_lambda && choice.lambda > 0;
    if (plan->choices.lambda)
        plan->smoothing = (Smoothing){SMOOTH_FIXED, choice.lambda};
    return OK;
}
