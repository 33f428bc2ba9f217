// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/plan.h"

Status plan_admit(const Plan *plan, const Samples *batch, bool first, Context *cx)
{
    TRY(samples_require_values(batch, cx));
    if (!first)
        return OK;
    const size_t dim = batch->space.dim;
    const size_t asked = plan->domain.dim       ? plan->domain.dim
                         : plan->step_count > 1 ? plan->step_count
                                                : dim;
    if (dim != asked)
        return FAIL(cx, BAD_DATA,
                    "the samples have %zu coordinate(s) and the %s %zu; say which columns are "
                    "coordinates with --dim or --columns",
                    dim, plan->domain.dim ? "domain has" : "knot steps are for", asked);
    if (dim > KNOT_DIM_MAX)
        return FAIL(cx, BAD_DATA,
                    "the samples have %zu coordinates, and the limit is %d; say which columns are "
                    "coordinates with --dim or --columns, or use tps-fit",
                    dim, KNOT_DIM_MAX);
    return OK;
}

Status plan_approve(const Plan *plan, const Space *space, Context *cx)
{
    return plan->approve ? plan->approve(plan->self, space, cx) : OK;
}

Status plan_settle(Plan *plan, const Space *space, Context *cx)
{
    plan->anisotropy = anisotropy_none(space->dim);
    return plan->read_scale ? plan->read_scale(plan->self, space, &plan->anisotropy, cx) : OK;
}

Status plan_lay(const Plan *plan, const Space *domain, const double *steps, Knots *knots,
                Context *cx)
{
    TRY(knots_lay(domain, plan->order, steps, knots, cx));
    knots->metric = metric_of(&plan->anisotropy, plan->tension);
    return OK;
}

Status plan_knots(const Plan *plan, const Space *extent, Knots *knots, Context *cx)
{
    double steps[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        steps[axis] = plan_step(plan, axis);
    return plan_lay(plan, plan->domain.dim ? &plan->domain : extent, steps, knots, cx);
}

Status account_for_samples(double inside, double outside, Context *cx)
{
    if (inside == 0 && outside > 0)
        return FAIL(cx, BAD_DATA, "no sample lies inside the domain");
    if (inside == 0)
        return FAIL(cx, BAD_DATA, "no samples");
    if (outside > 0)
        warning(cx, "dropped %.0f sample(s) outside the domain", outside);
    return OK;
}
