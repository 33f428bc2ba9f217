// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit.h"

#include <gsl/gsl_statistics_double.h>

#include "covariance/dense.h"
#include "tps/banded/solver.h"
#include "tps/bounds/censored.h"
#include "tps/edges/network.h"
#include "tps/iterative/iterative.h"

// OpenBLAS wakes its threads for the smallest product, which takes longer than a small fit does.
enum { THREADED_FROM = 300 };

// Up to this size the dense path takes seconds, and can serve as a fallback. For rays it does so at
// any size, since their grid may prove too coarse.
enum { FALLBACK_LIMIT = 8000 };

Status fit_settle(const Samples *samples, bool open_order, FitRequest *request, Context *cx)
{
    const MeasureList *measures = &samples->measures;
    const size_t dim = samples->space.dim;
    const bool bounded = bounds_limit_values(&request->bounds); // which needs values to exist
    const Measure *roughest = bounded ? &MEASURE_VALUE : measures->items;
    for (size_t m = 0; m < measures->count; m++)
        if (order_bound(&measures->items[m], dim) > order_bound(roughest, dim))
            roughest = &measures->items[m];
    const double bound = order_bound(roughest, dim);
    Criterion *criterion = &request->criterion, lowest = *criterion;
    const FamilyType *family = family_of(criterion);
    if (family->fixed_order > 0 && bound >= family->fixed_order)
        return FAIL(cx, BAD_CALL, "%s has order %g, and %.60s in %zu-D needs an order above %g",
                    family->name, family->fixed_order, roughest->text, dim, bound);
    if (criterion->order == 0)
        criterion->order = default_order(bound);
    if (criterion->order <= bound)
        return FAIL(cx, BAD_CALL,
                    "order %g is too low for %.60s in %zu-D: it must be above %g, such as %g",
                    criterion->order, roughest->text, dim, bound, floor(bound) + 1);
    lowest.order = open_order ? bound : criterion->order;
    const bool periodic = request->period > 0; // which leaves only a constant free
    const int least = periodic ? -criterion_definite(&lowest) : least_degree(&lowest, dim);
    if (request->degree == DEFAULT_DEGREE)
        request->degree = periodic ? 0 : default_degree(criterion, dim);
    if (request->degree < least)
        return FAIL(cx, BAD_CALL,
                    "degree %d is too low for this criterion in %zu-D: the least is %d",
                    request->degree, dim, least);
    if (periodic && dim != 1)
        return FAIL(cx, BAD_CALL,
                    "a period is for curves, and these samples have %zu coordinates; spline-lsi "
                    "takes periods on surfaces",
                    dim);
    for (size_t t = 0; samples->space.geographic && t < request->added.count; t++)
        if (!added_is_round(&request->added.items[t]) &&
            past_a_hemisphere(samples->count, samples->sites))
            return FAIL(cx, BAD_DATA,
                        "the samples reach past a hemisphere, so no tangent plane serves for the "
                        "unequal scales of %.200s",
                        request->added.items[t].text);
    return OK;
}

static Status create_trend(Fit *fit, Pool *pool, Context *cx)
{
    const Space *space = &fit->design.samples->space;
    TRY(frame_trend(&fit->design.frame, fit->request->degree,
                    space->components / fit->design.columns, space->covariates, pool, &fit->trend,
                    cx));
    trend_scale_covariates(&fit->trend, fit->design.probes.count, fit->design.covariates);
    for (size_t j = 0; j < space->covariates; j++)
        if (!isnormal(fit->trend.units[j]))
            return FAIL(cx, BAD_DATA, "the covariate %s is constant, so its slope cannot be found",
                        space->name[space->dim + j]);
    return OK;
}

static Status create_blocks(Fit *fit, Context *cx)
{
    const Design *design = &fit->design;
    bool apart = fit->request->loss.kind != LOSS_L2 || bounds_any(&fit->request->bounds);
    for (size_t i = 0; i < design->rows * design->columns; i++)
        apart |= isnan(design->given[i]) != 0;
    const size_t count = apart ? design->columns : 1;
    fit->blocks = NEW(fit->pool, Block, count);
    fit->block_count = count;
    for (size_t b = 0; b < count; b++) {
        TRY(block_create(design, &fit->trend, b, design->columns / count, fit->request->tolerance,
                         fit->pool, &fit->blocks[b], cx));
        fit->blocks[b].system.covariance = &fit->covariance;
        fit->blocks[b].knots = &fit->knots;
        fit->blocks[b].states = &fit->states;
        fit->blocks[b].bounds = fit->request->bounds;
    }
    return OK;
}

static Status choose_other_solver(Fit *fit, Context *cx)
{
    const FitRequest *request = fit->request;
    const size_t count = fit->design.probes.count;
    fit->solver = request->solver == SOLVER_ITERATIVE ? &ITERATIVE_SOLVER : &DENSE_SOLVER;
    if (request->solver != SOLVER_AUTO)
        return OK;
    bool values = !fit->design.coupled;
    for (size_t m = 0; m < fit->design.probes.measure_count; m++)
        values &= measure_is_value(&fit->design.probes.measures[m]);
    if (values && request->added.count &&
        frame_states(&fit->design.frame, &fit->criterion, request->added, &fit->states)) {
        fit->solver = &KALMAN_SOLVER;
        return OK;
    }
    TRY(RADIAL_FORM.ready(fit, cx));
    const bool fits = 8.0 * (double)count * (double)(count * fit->block_count) < 1e8 ||
                      9.0 * (double)count * (double)(count * fit->block_count) < memory_available();
    const bool wants_inverse =
        request->residuals &&
        count <= (probes_are_values(&fit->design.probes) ? DENSE_LIMIT : DENSE_ONLY_LIMIT);
    Workplan plan = {fit->blocks->columns, request->smoothing.rule != SMOOTH_FIXED,
                     request->loss.kind != LOSS_L2, 0};
    if (!plan.searches) {
        TRY(fit_frame_lambda(fit, request->smoothing.value, &plan.ridge, cx));
        plan.ridge *= pow(gsl_stats_min(fit->blocks->sigmas, 1, fit->blocks->rows), 2);
    }
    if (!fits || (!wants_inverse && iterative_is_faster(&fit->blocks->system, &plan)))
        fit->solver = &ITERATIVE_SOLVER;
    return OK;
}

static Status solve_blocks(Fit *fit, const Solver *solver, Context *cx)
{
    fit->solver = solver;
    TRY(fit_choose(fit, cx));
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        TRY(fit->solver->solve(
            block, fit->request->figures || fit->request->residuals ? SOLVE_FIGURES : SOLVE_FINAL,
            cx));
    return OK;
}

// Where rounding defeats the lambda that GCV seeks, seeks again above it, by ever larger factors.
static Status solve_stiffer(Fit *fit, Context *cx)
{
    enum { ATTEMPTS = 5, GROWTH = 4 };
    Context aside = context_aside(cx, NULL); // the end of the range is then no sign of exact data
    Status status = ILL_CONDITIONED;
    for (int attempt = 1; attempt <= ATTEMPTS && status == ILL_CONDITIONED; attempt++) {
        fit->least_lambda = fmax(fit->lambda, fit->least_lambda) * pow(GROWTH, attempt);
        status = solve_blocks(fit, fit->solver, &aside);
    }
    if (status != OK)
        return ILL_CONDITIONED;
    warning(cx, "less smoothing is beyond double precision, so lambda may be above the best; "
                "look for samples that all but coincide, or lower the order");
    return OK;
}

static Status solve_with_fallbacks(Fit *fit, Context *cx)
{
    BandedUse banded;
    TRY(banded_plan(fit, &banded, cx));
    fit->solver = &BANDED_SOLVER;
    if (banded < BANDED_FIRST)
        TRY(choose_other_solver(fit, cx));
    Status status = solve_blocks(fit, fit->solver, cx);
    if (status == ILL_CONDITIONED && fit->solver != &DENSE_SOLVER && banded != BANDED_ONLY &&
        fit->request->solver == SOLVER_AUTO &&
        (fit->design.probes.count <= FALLBACK_LIMIT ||
         (fit->solver == &ITERATIVE_SOLVER && isfinite(rays_least_ridge(&fit->blocks->system)))))
        status = solve_blocks(fit, &DENSE_SOLVER, cx);
    if (status == ILL_CONDITIONED && (banded == BANDED_LAST || banded == BANDED_FIRST))
        status = solve_blocks(fit, &BANDED_SOLVER, cx);
    return status;
}

// A warning about the range of lambda is held until the fit is known to be sound.
static Status solve_somehow(Fit *fit, Context *cx)
{
    char warned[MESSAGE_SIZE] = "";
    Context aside = context_aside(cx, warned);
    Status status = solve_with_fallbacks(fit, &aside);
    if (status == ILL_CONDITIONED && fit->request->smoothing.rule == SMOOTH_AUTO &&
        fit->lambda > 0 && fit->request->loss.kind == LOSS_L2)
        status = solve_stiffer(fit, &aside);
    if (status != OK)
        return FAIL(cx, status, "%s", aside.message);
    if (fit->solver->form->finish)
        TRY(fit->solver->form->finish(fit, cx));
    if (*warned)
        warning(cx, "%s", warned);
    return OK;
}

static Status refit(Fit *fit, Context *cx)
{
    TRY(create_blocks(fit, cx));
    return solve_somehow(fit, cx);
}

// Round a period, the design has the sites within one turn.
static Status create_design(Fit *fit, const Samples *samples, Pool *pool, Context *cx)
{
    Samples wrapped = *samples;
    if (fit->request->period > 0) {
        double *sites = COPY(fit->pool, samples->sites, samples->count);
        TRY(wrap_sites(fit->request->period, samples->count, sites, cx));
        wrapped.sites = sites;
    }
    TRY(design_create(&wrapped, &fit->request->anisotropy, pool, &fit->design, cx));
    fit->design.samples = samples;
    return OK;
}

static Status run(Fit *fit, const Samples *samples, Pool *pool, Spline *spline,
                  Residuals *residuals, Context *cx)
{
    TRY(create_design(fit, samples, pool, cx));
    TRY(create_trend(fit, pool, cx));
    const Smoothing *smoothing = &fit->request->smoothing;
    Censored censored;
    TRY(censored_start(&fit->design, smoothing->rule == SMOOTH_FIXED && smoothing->value == 0,
                       fit->pool, &censored, cx));
    TRY(create_blocks(fit, cx));
    TRY(fit_check_measurements(fit, cx));
    TRY(solve_somehow(fit, cx));
    TRY(fit_constrain(fit, &censored, refit, pool, cx));
    fit_warn_of_trend(fit, cx);
    TRY(fit_export(fit, pool, spline, cx));
    TRY(fit_diagnose(fit, spline, pool, residuals, cx));
    TRY(fit_find_jumps(fit, cx));
    if (fit->request->residuals)
        censored_fill_residuals(&censored, &fit->design, residuals);
    if (censored.count && !bounds_any(&fit->request->bounds))
        report_number(cx, "binding", (double)fit->blocks->binding);
    return OK;
}

Status tps_fit(const Samples *samples, const FitRequest *request, Pool *pool, Spline *spline,
               Residuals *residuals, Context *cx)
{
    SCOPED_POOL(work);
    FitRequest settled = *request;
    TRY(fit_settle(samples, false, &settled, cx));
    Fit fit = {.request = &settled, .pool = &work, .criterion = settled.criterion, .df = NAN};
    const size_t threads = threads_count();
    if (samples->count < THREADED_FROM && samples->measures.count == 1)
        threads_set(1);
    const Status status = run(&fit, samples, pool, spline, residuals, cx);
    threads_set(threads);
    fit_close(&fit);
    pool_free(&fit.covariance_pool);
    pool_free(&fit.round_pool);
    return status;
}
