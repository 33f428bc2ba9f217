// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/fit.h"

#include "lsi/solution.h"

static Status solve_spool(const Plan *plan, const Spool *spool, const Draw *draw, Pool *pool,
                          LsiSolution *solution, Context *cx)
{
    if (plan->step_count) {
        Knots knots;
        TRY(plan_knots(plan, &spool->space, &knots, cx));
        return solution_from_spool(plan, spool, &knots, NULL, pool, solution, cx);
    }
    for (size_t axis = 0; axis < draw->domain.dim; axis++)
        if (!isfinite(draw->domain.high[axis] - draw->domain.low[axis]))
            return FAIL(cx, BAD_DATA, "the domain is too wide for double precision");
    return (draw->domain.dim == 1 ? curve_on_default_knots : surface_on_default_knots)(
        plan, spool, draw, pool, solution, cx);
}

// Solves, and then again for the values whose lambda is in doubt, with one that held-out samples
// choose.
static Status solve_and_hold_out(Plan *plan, const Spool *spool, const Space *extent, Pool *pool,
                                 LsiSolution *solution, Context *cx)
{
    SCOPED_POOL(scratch);
    Draw draw = {.domain = plan_domain(plan, &spool->space),
                 .work = NEW(&scratch, double, size_min(DRAWN_SITES, spool->count))};
    plan->may_hold_out &=
        extent->dim > 1 && plan->order > 1 && plan->loss.kind == LOSS_L2 && !plan->choices.wanted;
    if (plan->may_hold_out || !plan->step_count)
        TRY(spool_draw(spool, &draw.domain, DRAWN_SITES, false, &scratch, &draw.drawn, &draw.inside,
                       cx));
    plan->gaps = plan->may_hold_out && sites_leave_gaps(plan, &draw, extent);
    TRY(solve_spool(plan, spool, &draw, pool, solution, cx));

    const size_t width = value_map_of(extent)->width;
    bool *open = NEW(&scratch, bool, extent->components), any = false;
    for (size_t c = 0; plan->may_hold_out && c < extent->components; c++)
        any |= open[c / width] |=
            (solution->limited && plan->gaps) || solution_doubts(plan, solution, c);
    if (!any)
        return OK;
    plan->may_hold_out = false;
    plan->choices = (PlanChoices){.lambda = true, .tension = plan->tension == 0};
    TRY(lsi_choose(plan, spool, extent, open, pool, cx));
    return solve_spool(plan, spool, &draw, pool, solution, cx);
}

// For sums that were gathered before the plan was settled.
static Status solve_sums(const Plan *plan, Sums *sums, const Spool *spool, Pool *pool,
                         LsiSolution *solution, Context *cx)
{
    if (plan->tension > 0 && sums->knots.order != 2)
        return FAIL(cx, BAD_CALL, "--tension needs sums of order 2, and these are of order %zu",
                    sums->knots.order);
    sums->knots.metric = plan_metric(plan);
    TRY(plan_approve(plan, &sums->space, cx));
    TRY(solution_find(plan, sums, spool, NULL, pool, solution, cx));
    return solution_finish(plan, sums, spool, solution, cx);
}

// That of the samples, cut to the domain; along a period, the whole of it.
static Space fitted_extent(const Plan *plan, const Spool *spool)
{
    Space extent = spool->space;
    const Space domain = plan_domain(plan, &extent);
    for (size_t axis = 0; axis < domain.dim; axis++) {
        const bool whole = plan_period(plan, axis) > 0;
        extent.low[axis] = whole ? domain.low[axis] : fmax(extent.low[axis], domain.low[axis]);
        extent.high[axis] = whole ? domain.high[axis] : fmin(extent.high[axis], domain.high[axis]);
    }
    return extent;
}

static void keep_site(Sites *sites, size_t dim, const double *site)
{
    memcpy(sites->points + sites->count++ * dim, site, dim * sizeof *site);
}

static Status keep_batch_sites(void *self, const Samples *batch, UNUSED Context *cx)
{
    LsiFit *fit = self;
    const size_t dim = batch->space.dim, components = batch->space.components,
                 width = value_map_of(&batch->space)->width;
    double position[KNOT_DIM_MAX];
    for (size_t i = 0; i < batch->count; i++) {
        const double *site = batch->sites + i * dim;
        if (!sums_locate(&fit->spline.knots, dim, site, position))
            continue;
        keep_site(&fit->sites, dim, site);
        for (size_t c = 0; fit->channels && c < components; c += width)
            if (!isnan(batch->values[i * components + c]))
                keep_site(&fit->channels[c / width], dim, site);
    }
    return OK;
}

static Status read_and_solve(Plan *plan, const TableSpec *input, bool spooled, Spool *spool,
                             Pool *pool, LsiSolution *solution, Context *cx)
{
    SCOPED_POOL(scratch);
    Sums sums = {.pool = &scratch, .solved = true};
    TRY(first_pass(plan, input, &sums, spooled ? spool : NULL, cx));
    for (size_t axis = 0; axis < spool->space.dim; axis++)
        spool->period[axis] = plan_period(plan, axis);
    if (sums.knots.dim)
        TRY(account_for_samples(sums.inside, sums.outside, cx));
    const Space extent = sums.knots.dim ? sums.space : fitted_extent(plan, spool);
    TRY(plan_settle(plan, &extent, cx));
    if (plan->choices.wanted && !plan->domain.dim) // the extent is final, so refuse before the work
        TRY(plan_approve(plan, &extent, cx));
    if (plan->outliers > 0)
        TRY(lsi_drop_outliers(plan, spool, cx));
    if (plan->choices.wanted)
        TRY(lsi_choose(plan, spool, &extent, NULL, pool, cx));
    if (sums.knots.dim)
        return solve_sums(plan, &sums, spool, pool, solution, cx);
    TRY(solve_and_hold_out(plan, spool, &extent, pool, solution, cx));
    if (solution->limited)
        warning(cx, "the default knots may be too coarse where the samples are densest; "
                    "a smaller knot step would show more");
    TRY(account_for_samples(solution->samples, (double)spool->count - solution->samples, cx));
    return solution_finish(plan, NULL, spool, solution, cx);
}

Status lsi_fit(const Plan *plan, const TableSpec *input, bool keep_sites, Pool *pool, LsiFit *fit,
               Context *cx)
{
    const bool spooled = !plan->step_count || !plan->domain.dim || plan->loss.kind != LOSS_L2 ||
                         keep_sites || plan->choices.wanted || plan->outliers > 0;
    SCOPED_SPOOL(spool);
    spool.numbered = plan->choices.wanted || plan->outliers > 0;
    LsiSolution solution = {0};
    Plan settled = *plan;
    TRY(read_and_solve(&settled, input, spooled, &spool, pool, &solution, cx));
    if (spooled && plan->reports)
        TRY(solution_check(&solution, &spool, cx));
    solution_report(&settled, &solution, cx);
    *fit = (LsiFit){.spline = solution.spline};
    if (!keep_sites)
        return OK;
    const size_t width = value_map_of(&spool.space)->width, values = spool.space.components / width;
    fit->sites.points = NEW(pool, double, (size_t)solution.samples, spool.space.dim);
    fit->channels = spool.space.dim == 1 && values > 1 ? NEW(pool, Sites, values) : NULL;
    for (size_t k = 0; fit->channels && k < values; k++)
        fit->channels[k].points = NEW(pool, double, (size_t)solution.fits[k * width].count);
    return spool_replay(&spool, keep_batch_sites, fit, cx);
}

Status lsi_write_sums(const Plan *plan, const TableSpec *input, FILE *out, Context *cx)
{
    SCOPED_POOL(pool);
    Plan own = *plan;
    Sums sums = {.pool = &pool};
    TableSpec part = *input;
    part.may_be_empty = true; // a slice of a file may hold nothing but comments or gaps
    TRY(first_pass(&own, &part, &sums, NULL, cx));
    if (!sums.channels)
        warning(cx, "no samples in this part");
    // Samples outside the domain are counted here, and the merge warns of them once.
    report_number(cx, "samples", sums.inside);
    report_number(cx, "order", (double)plan->order);
    sums.space.map = plan->map; // even of an empty part
    return sums_write(&sums, out, cx);
}

// The sums say how they were made, and a plan that says so too must agree.
static Status adopt_sums(Plan *plan, const Sums *sums, Context *cx)
{
    if (plan->map.kind != VALUES_PLAIN && !value_maps_equal(plan->map, sums->space.map))
        return FAIL(cx, BAD_DATA, "the parts were not summed with this --angle");
    for (size_t axis = 0; plan->period_count && axis < sums->knots.dim; axis++)
        if (plan_period(plan, axis) != sums->knots.period[axis])
            return FAIL(cx, BAD_DATA, "the parts were not summed with this --period");
    if (plan->geographic && !sums->space.geographic)
        return FAIL(cx, BAD_DATA, "the parts were not summed with --geographic");
    if (sums->space.map.kind == VALUES_ANGLE && bounds_any(&plan->bounds))
        return FAIL(cx, BAD_CALL, "the parts hold directions, which take no bounds");
    if (knots_repeat(&sums->knots) && plan->bounds.direction)
        return FAIL(cx, BAD_CALL, "the parts have a period, so the curve cannot be monotone");
    plan->map = sums->space.map;
    return OK;
}

Status lsi_merge(const Plan *plan, const TableSpec *input, Pool *pool, LsiFit *fit, Context *cx)
{
    SCOPED_POOL(scratch);
    Sums sums;
    LsiSolution solution;
    TRY(sums_merge(input->file_count, input->files, plan->parts, &scratch, &sums, cx));
    TRY(account_for_samples(sums.inside, sums.outside, cx));
    Plan settled = *plan;
    TRY(adopt_sums(&settled, &sums, cx));
    TRY(plan_settle(&settled, &sums.space, cx));
    TRY(solve_sums(&settled, &sums, NULL, pool, &solution, cx));
    solution_report(&settled, &solution, cx);
    *fit = (LsiFit){.spline = solution.spline};
    return OK;
}
