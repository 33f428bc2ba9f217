// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/fit.h"

#include <string.h>

#include "lsi/resolution.h"
#include "lsi/solution.h"

// A default step is cut by this factor for as long as that moves the curve by more than this share
// of the range of the values, which is a pixel of a plot.
static const double REFINEMENT = 4, VISIBLE = 1e-3;

// Where the samples of the first pass go: to the sums, if their knots are known, and to the spool,
// if there is one.
typedef struct {
    const Plan *plan;
    Pool *pool;
    Knots knots; // of dimension 0 if unknown
    bool solved, started;
    Sums sums;
    Spool *spool;
} Intake;

static Status take_batch(void *self, const Samples *batch, Context *cx)
{
    Intake *intake = self;
    TRY(plan_admit(intake->plan, batch, !intake->started, cx));
    if (!intake->started && intake->knots.dim)
        TRY(sums_create(&batch->space, &intake->knots, intake->solved, intake->pool, &intake->sums,
                        cx));
    intake->started = true;
    if (intake->knots.dim)
        TRY(sums_add(&intake->sums, batch, cx));
    else if (intake->plan->step_count) { // the extent only grows: refuse a hopeless step at once
        Knots knots;
        TRY(plan_knots(intake->plan, &batch->space, &knots, cx));
        TRY(sums_require_memory(batch->space.components, &knots, true, cx));
    }
    return intake->spool ? spool_add(intake->spool, batch, cx) : OK;
}

static Status first_pass(Intake *intake, const TableSpec *input, Context *cx)
{
    const Plan *plan = intake->plan;
    if (plan->step_count && plan->domain.dim) {
        TRY(plan_knots(plan, NULL, &intake->knots, cx));
        TRY(sums_require_memory(1, &intake->knots, intake->solved, cx));
        intake->sums.knots = intake->knots;
    }
    TRY(samples_scan(input, false, take_batch, intake, cx));
    return intake->sums.channels ? sums_finish(&intake->sums, cx) : OK;
}

// A solution from the spool on these knots. `like` is as for solution_find.
static Status solve_spool(const Plan *plan, const Spool *spool, const Knots *knots,
                          const Precedent *like, Pool *pool, LsiSolution *solution, Context *cx)
{
    SCOPED_POOL(scratch);
    Sums sums;
    TRY(sums_create(&spool->space, knots, true, &scratch, &sums, cx));
    TRY(spool_replay(spool, sums_add, &sums, cx));
    TRY(sums_finish(&sums, cx));
    if (sums.inside == 0)
        return account_for_samples(0, sums.outside, cx);
    TRY(plan_approve(plan, &sums.space, cx));
    return solution_find(plan, &sums, spool, like, pool, solution, cx);
}

static bool is_resolved(const LsiSolution *solution)
{
    bool resolved = true;
    for (size_t c = 0; c < solution->spline.space.components; c++)
        resolved &= solution->fits[c].outcome.resolved;
    return resolved;
}

// Whether two curves differ visibly at the knots of the second.
static Status curves_differ(const LsiSolution *coarse, const LsiSolution *fine, bool *differ,
                            Context *cx)
{
    enum { RUN = 4096 };
    const Knots *knots = &fine->spline.knots;
    const Grid grid = {1, {knots->cells[0] + 1}, {knots->low[0]}, {knots->step[0]}};
    const size_t components = fine->spline.space.components;
    SCOPED_POOL(pool);
    double points[RUN];
    double *old = NEW(&pool, double, RUN *components), *new = NEW(&pool, double, RUN *components);
    TRY(pool_check(&pool, cx));
    *differ = false;
    for (size_t first = 0; first <= knots->cells[0] && !*differ; first += RUN) {
        const size_t count = size_min(RUN, knots->cells[0] + 1 - first);
        grid_points(&grid, first, count, points);
        TRY(lsi_spline_measure(&coarse->spline, &MEASURE_VALUE, count, points, old, cx));
        TRY(lsi_spline_measure(&fine->spline, &MEASURE_VALUE, count, points, new, cx));
        for (size_t i = 0; i < count * components; i++)
            *differ |= fabs(old[i] - new[i]) > VISIBLE * fine->fits[i % components].range;
    }
    return OK;
}

// Cross-validation takes detail that is finer than the knots for noise, and smooths all the more.
static Status misses_detail(const Plan *plan, const Spool *spool, const LsiSolution *solution,
                            bool *missed, Context *cx)
{
    const LsiSpline *spline = &solution->spline;
    *missed = false;
    if (plan->smoothing.rule != SMOOTH_AUTO || plan->loss.kind != LOSS_L2 ||
        solution->samples <= knots_cell_count(&spline->knots))
        return OK;
    SCOPED_POOL(pool);
    double *sizes = NEW(&pool, double, spline->space.components);
    TRY(pool_check(&pool, cx));
    for (size_t c = 0; c < spline->space.components; c++)
        sizes[c] = VISIBLE * solution->fits[c].range;
    return find_missed_detail(spool, spline, sizes, missed, cx);
}

// Moves a curve to finer knots for as long as it misses detail, or changes on them at the same
// lambda. `limited` says that finer ones might be needed, but cannot be had.
static Status refine_curve(const Plan *plan, const Spool *spool, const Space *domain, Pool *pool,
                           LsiSolution *solution, bool *limited, Context *cx)
{
    for (;;) {
        const LsiSolution coarse = *solution;
        bool missed, differ = true;
        Knots finer;
        TRY(misses_detail(plan, spool, &coarse, &missed, cx));
        if (!missed && is_resolved(&coarse))
            return OK;
        TRY(knots_lay(domain, plan->order, (double[]){coarse.spline.knots.step[0] / REFINEMENT},
                      &finer, cx));
        *limited = knots_cell_count(&finer) > CURVE_CELLS_MAX ||
                   sums_require_memory(spool->space.components, &finer, true, cx) != OK;
        if (!*limited && !missed) {
            SCOPED_POOL(scratch);
            LsiSolution trial;
            TRY(solve_spool(plan, spool, &finer, &(Precedent){&coarse, true}, &scratch, &trial,
                            cx));
            TRY(curves_differ(&coarse, &trial, &differ, cx));
        }
        if (*limited || !differ)
            return OK;
        pool_release(pool, coarse.spline.coefficients);
        TRY(solve_spool(plan, spool, &finer, missed ? NULL : &(Precedent){&coarse, false}, pool,
                        solution, cx));
    }
}

static Status solve_on_default_knots(const Plan *plan, const Spool *spool, Pool *pool,
                                     LsiSolution *solution, Context *cx)
{
    const Space *domain = plan->domain.dim ? &plan->domain : &spool->space;
    double steps[KNOT_DIM_MAX];
    bool capped;
    Knots knots;
    TRY(default_steps(spool, domain, steps, &capped, cx));
    TRY(knots_lay(domain, plan->order, steps, &knots, cx));
    TRY(solve_spool(plan, spool, &knots, NULL, pool, solution, cx));
    bool limited = capped && !is_resolved(solution);
    if (knots.dim == 1)
        TRY(refine_curve(plan, spool, domain, pool, solution, &limited, cx));
    if (limited)
        warning(cx, "the default knots may be too coarse where the samples are densest; "
                    "a smaller knot step would show more");
    return OK;
}

static Status keep_batch_sites(void *self, const Samples *batch, Context *cx)
{
    (void)cx;
    LsiFit *fit = self;
    const size_t dim = batch->space.dim;
    double position[KNOT_DIM_MAX];
    for (size_t i = 0; i < batch->count; i++)
        if (sums_locate(&fit->spline.knots, dim, batch->sites + i * dim, position))
            memcpy(fit->sites + fit->site_count++ * dim, batch->sites + i * dim,
                   dim * sizeof(double));
    return OK;
}

static Status read_and_solve(const Plan *plan, const TableSpec *input, bool spooled, Spool *spool,
                             Pool *pool, LsiSolution *solution, Context *cx)
{
    SCOPED_POOL(scratch);
    Intake intake = {
        .plan = plan, .pool = &scratch, .solved = true, .spool = spooled ? spool : NULL};
    TRY(first_pass(&intake, input, cx));
    if (intake.knots.dim) {
        TRY(account_for_samples(intake.sums.inside, intake.sums.outside, cx));
        TRY(plan_approve(plan, &intake.sums.space, cx));
        return solution_find(plan, &intake.sums, spool, NULL, pool, solution, cx);
    }
    if (plan->step_count) {
        TRY(plan_knots(plan, &spool->space, &intake.knots, cx));
        return solve_spool(plan, spool, &intake.knots, NULL, pool, solution, cx);
    }
    TRY(solve_on_default_knots(plan, spool, pool, solution, cx));
    return account_for_samples(solution->samples, (double)spool->count - solution->samples, cx);
}

Status lsi_fit(const Plan *plan, const TableSpec *input, bool keep_sites, Pool *pool, LsiFit *fit,
               Context *cx)
{
    const bool spooled =
        !plan->step_count || !plan->domain.dim || plan->loss.kind != LOSS_L2 || keep_sites;
    SCOPED_SPOOL(spool);
    LsiSolution solution = {0};
    TRY(read_and_solve(plan, input, spooled, &spool, pool, &solution, cx));
    if (spooled && plan->reports)
        TRY(solution_check(&solution, &spool, cx));
    solution_report(plan, &solution, cx);
    *fit = (LsiFit){.spline = solution.spline};
    if (!keep_sites)
        return OK;
    fit->sites = NEW(pool, double, size_product((size_t)solution.samples, spool.space.dim));
    TRY(pool_check(pool, cx));
    return spool_replay(&spool, keep_batch_sites, fit, cx);
}

Status lsi_write_sums(const Plan *plan, const TableSpec *input, FILE *out, Context *cx)
{
    SCOPED_POOL(pool);
    Intake intake = {.plan = plan, .pool = &pool};
    TableSpec part = *input;
    part.may_be_empty = true; // a slice of a file may hold nothing but comments or gaps
    TRY(first_pass(&intake, &part, cx));
    if (!intake.started)
        warning(cx, "no samples in this part");
    // Samples outside the domain are counted here, and the merge warns of them once.
    report_number(cx, "samples", intake.sums.inside);
    report_number(cx, "order", (double)plan->order);
    return sums_write(&intake.sums, out, cx);
}

Status lsi_merge(const Plan *plan, const TableSpec *input, Pool *pool, LsiFit *fit, Context *cx)
{
    SCOPED_POOL(scratch);
    Sums sums;
    LsiSolution solution;
    TRY(sums_merge(input->file_count, input->files, &scratch, &sums, cx));
    TRY(account_for_samples(sums.inside, sums.outside, cx));
    TRY(plan_approve(plan, &sums.space, cx));
    TRY(solution_find(plan, &sums, NULL, NULL, pool, &solution, cx));
    solution_report(plan, &solution, cx);
    *fit = (LsiFit){.spline = solution.spline};
    return OK;
}
