// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/plan.h"

// A step divides a period if it does so to the 15 digits that a report gives.
static const double WHOLE_STEPS = 1e-13;

// A scale that is wrong by this share draws a warning.
static const double DISTORTION = 0.2;

// A map that is centred on a pole would have no width.
static const double HIGHEST_MIDDLE = 89.9;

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
    if (plan->period_count > 1 && plan->period_count != dim)
        return FAIL(cx, BAD_DATA, "the samples have %zu coordinate(s), and --period has %zu", dim,
                    plan->period_count);
    if (plan->period_count == 1 && dim > 1)
        warning(cx, "one period serves all %zu axes; list 0 for an axis that does not repeat", dim);
    TRY(samples_check_periods(batch, "--period", plan->period_text, cx));
    if (dim > KNOT_DIM_MAX)
        return FAIL(cx, BAD_DATA,
                    "the samples have %zu coordinates, and the limit is %d; say which columns are "
                    "coordinates with --dim or --columns, or use tps-fit",
                    dim, KNOT_DIM_MAX);
    return OK;
}

Status plan_approve(const Plan *plan, const Space *space, Context *cx)
{
    Space written = *space;
    written.components /= value_map_of(space)->width;
    return plan->approve ? plan->approve(plan->self, &written, cx) : OK;
}

// The km of a map of this extent, with a warning if they are far from true anywhere on it.
static void map_scale(const Space *extent, double km[2], Context *cx)
{
    const double south = extent->low[1], north = extent->high[1];
    const double middle = fmax(fmin((south + north) / 2, HIGHEST_MIDDLE), -HIGHEST_MIDDLE);
    map_km(middle, km);
    const double latitudes[] = {fabs(south) > fabs(north) ? south : north,
                                fmax(south, fmin(north, 0))};
    for (size_t i = 0; i < 2; i++) {
        double there[2];
        map_km(latitudes[i], there);
        if (fabs(there[0] / km[0] - 1) < DISTORTION)
            continue;
        warning(cx,
                "a degree of longitude is taken as %.3g km, and at latitude %.3g it is %.3g km; "
                "tps-fit works on the sphere",
                km[0], latitudes[i], there[0]);
        break;
    }
}

Status plan_settle(Plan *plan, const Space *space, Context *cx)
{
    if (!plan->anisotropy.dim)
        plan->anisotropy = anisotropy_none(space->dim);
    if (space->geographic)
        map_scale(space, plan->km, cx);
    return plan->read_scale ? plan->read_scale(plan->self, space, &plan->anisotropy, cx) : OK;
}

Metric plan_metric(const Plan *plan)
{
    Metric metric = metric_of(&plan->anisotropy);
    for (size_t axis = 0; axis < 2 && plan->km[axis] > 0; axis++)
        metric.scale[axis] /= plan->km[axis];
    return metric;
}

Space plan_domain(const Plan *plan, const Space *extent)
{
    Space domain = plan->domain.dim ? plan->domain : *extent;
    for (size_t axis = 0; axis < domain.dim; axis++)
        if (plan_period(plan, axis) > 0)
            domain.high[axis] = domain.low[axis] + plan_period(plan, axis);
    return domain;
}

Status plan_lay(const Plan *plan, const Space *domain, const double *steps, Knots *knots,
                Context *cx)
{
    double even[KNOT_DIM_MAX] = {0};
    for (size_t axis = 0; axis < size_min(domain->dim, KNOT_DIM_MAX); axis++) {
        const double period = plan_period(plan, axis);
        even[axis] = period > 0 ? period / fmax(ceil(period / steps[axis] * (1 - WHOLE_STEPS)), 1)
                                : steps[axis];
    }
    TRY(knots_lay(domain, plan->order, even, knots, cx));
    for (size_t axis = 0; axis < domain->dim; axis++) {
        knots->period[axis] = plan_period(plan, axis);
        if (knots->period[axis] > 0 &&
            fabs(knots->period[axis] / even[axis] - (double)knots->cells[axis]) > 0.5)
            return FAIL(cx, BAD_DATA, "the period is lost in the rounding of coordinates near %g",
                        domain->low[axis]);
    }
    knots->metric = plan_metric(plan);
    return OK;
}

Status plan_knots(const Plan *plan, const Space *extent, Knots *knots, Context *cx)
{
    double steps[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < KNOT_DIM_MAX; axis++)
        steps[axis] = plan->steps[plan->step_count > 1 ? axis : 0];
    const Space domain = plan_domain(plan, extent);
    return plan_lay(plan, &domain, steps, knots, cx);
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

Status divide_domain(const Plan *plan, const Space *domain, const double *cells, Knots *knots,
                     Context *cx)
{
    double steps[KNOT_DIM_MAX];
    for (size_t axis = 0; axis < domain->dim; axis++) {
        const double step = (domain->high[axis] - domain->low[axis]) / cells[axis];
        steps[axis] = step > 0 ? step : 1;
    }
    return plan_lay(plan, domain, steps, knots, cx);
}
