// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/auto.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/globe.h"
#include "base/rounding.h"
#include "measure/map.h"
#include "measure/value_map.h"
#include "solve/auto/choose.h"
#include "tps/bounds/censored.h"

// Each retry lowers the highest order by this, until the kernel's exponent is down to the second.
static const double ROUGHER = 0.35, ROUGH_ENOUGH = 0.6;

// From so many samples on, the solver's error may be the first share of the errors of prediction,
// and at most the second of the range.
enum { LOOSER_FROM = 3000 };
static const double UNSEEN = 0.02, LOOSEST = 1e-3;

// Where measures pick components there is one column, and a measure of each component becomes a
// row for each.
static Status couple(const Samples *samples, Pool *pool, AutoProblem *problem, Context *cx)
{
    const size_t dim = samples->space.dim, parts = samples->space.components;
    const size_t most = size_product(samples->count, parts), extra = problem->covariate_count;
    const Probes items = problem->probes;
    Measure *measures = NEW(pool, Measure, items.measure_count, parts);
    double *sites = NEW(pool, double, most, dim), *values = NEW(pool, double, most);
    double *sigmas = NEW(pool, double, most);
    double *covariates = NEW(pool, double, most, extra);
    uint32_t *which = NEW(pool, uint32_t, most);
    TRY(pool_check(pool, cx));
    for (size_t m = 0; m < items.measure_count * parts; m++) {
        const Measure *whole = &items.measures[m / parts];
        Term *terms = pool_copy(pool, whole->terms, whole->count, sizeof *terms);
        TRY(pool_check(pool, cx));
        for (size_t t = 0; t < whole->count && !measure_components(whole); t++)
            terms[t].component = (int)(m % parts);
        measures[m] = (Measure){whole->count, terms, whole->text};
    }
    size_t count = 0;
    for (size_t i = 0; i < items.count; i++)
        for (size_t k = 0; k < measure_width(probe_measure(&items, i), parts); k++, count++) {
            memcpy(sites + count * dim, items.sites + i * dim, dim * sizeof *sites);
            for (size_t c = 0; c < extra; c++)
                covariates[count * extra + c] = samples->covariates[i * extra + c];
            values[count] = samples->values[i * parts + k];
            sigmas[count] = samples->sigmas ? samples->sigmas[i] : 1;
            which[count] = (uint32_t)((items.which ? items.which[i] : 0) * parts + k);
        }
    problem->probes = (Probes){dim, count, sites, items.measure_count * parts, measures, which};
    problem->columns = 1;
    problem->values = values, problem->sigmas = sigmas, problem->covariates = covariates;
    return OK;
}

// Sites on the globe go to km: round a whole sphere if they are values, and otherwise on the map
// that keeps distances and directions from their centre.
static Status leave_degrees(Pool *pool, AutoProblem *problem, Context *cx)
{
    Probes *probes = &problem->probes;
    const bool wide = past_a_hemisphere(probes->count, probes->sites);
    const bool round = wide && probes_are_values(probes);
    const size_t dim = round ? 3 : 2;
    double *sites = NEW(pool, double, probes->count, dim), centre[2], offset[3];
    TRY(pool_check(pool, cx));
    globe_centre(probes->count, probes->sites, centre);
    for (size_t i = 0; i < probes->count; i++) {
        globe_offset(centre, probes->sites + 2 * i, offset);
        offset[2] += GLOBE_RADIUS;
        const double aside = hypot(offset[0], offset[1]);
        const double factor =
            round || aside == 0 ? 1 : GLOBE_RADIUS * atan2(aside, offset[2]) / aside;
        for (size_t axis = 0; axis < dim; axis++)
            sites[i * dim + axis] = factor * offset[axis];
    }
    probes->sites = sites, probes->dim = dim;
    problem->scale &= !wide, problem->rotation &= !wide;
    return OK;
}

static Status pose(const Samples *samples, const FitRequest *request, const OpenParts *open,
                   Pool *pool, AutoProblem *problem, Context *cx)
{
    const Space *space = &samples->space;
    const bool fixed = request->smoothing.rule == SMOOTH_FIXED;
    *problem = (AutoProblem){
        .probes = samples_probes(samples),
        .kernel_dim = space->dim,
        .columns = space->components,
        .values = samples->values,
        .sigmas = samples->sigmas,
        .covariate_count = space->covariates,
        .covariates = samples->covariates,
        .wanted_count = open->wanted_count,
        .wanted = open->wanted,
        .order = open->order && family_of(&request->criterion)->fixed_order == 0,
        .lambda = open->lambda || !fixed,
        .scale = open->scale,
        .rotation = open->rotation,
        .degree = request->degree == DEFAULT_DEGREE && family_of(&request->criterion)->scale_free,
        .unlike_axes = space_mixes_times(space),
        .robust = loss_power(&request->loss) < 2,
        .likeliest = !open->automatic,
        .added = request->added,
        .series = open->automatic && request->period == 0 && request->degree == DEFAULT_DEGREE,
        .terms = open->automatic && open->order && !request->bounds.direction,
        .seeks_cycles = open->cycles,
        .time = *space->kind == AXIS_TIME,
        .cycle_count = open->cycle_count,
        .cycles = open->periods};

    if (request->period > 0 && space->dim == 1) {
        double *sites = pool_copy(pool, samples->sites, samples->count, sizeof *sites);
        TRY(pool_check(pool, cx));
        TRY(wrap_sites(request->period, samples->count, sites, cx));
        problem->probes.sites = sites;
        problem->degree = family_of(&request->criterion)->scale_free;
    }
    if (samples_are_coupled(samples))
        TRY(couple(samples, pool, problem, cx));
    return space->geographic ? leave_degrees(pool, problem, cx) : OK;
}

// What is given, and defaults for the rest.
static Status start_from(const Samples *samples, const FitRequest *request,
                         const AutoProblem *problem, AutoChoice *choice, Context *cx)
{
    const Probes *probes = &problem->probes;
    const size_t dim = problem->kernel_dim;
    FitRequest settled = *request;
    TRY(fit_settle(samples, problem->order, &settled, cx));
    *choice = (AutoChoice){.criterion = settled.criterion,
                           .degree = settled.degree,
                           .lambda = problem->lambda ? 0 : request->smoothing.value,
                           .anisotropy = request->anisotropy};
    if (probes->dim != dim) { // round the whole globe, where one scale serves all three axes
        const double scale = request->anisotropy.scale[0];
        choice->anisotropy = (Anisotropy){probes->dim, {scale, scale, scale}, {0}};
    }
    // What is measured should have as wide a range of orders as values have at degree 1.
    size_t highest = 0;
    for (size_t m = 0; m < probes->measure_count; m++)
        highest = size_max(highest, measure_order(&probes->measures[m]));
    if (request->period > 0)
        choice->degree = default_degree(&choice->criterion, dim);
    else if (request->degree == DEFAULT_DEGREE && problem->order &&
             (problem->likeliest || (dim > 1 && family_of(&choice->criterion)->scale_free)))
        choice->degree = (int)highest + 1;
    return OK;
}

typedef struct {
    const Samples *samples;
    const FitRequest *request;
    const OpenParts *open;
    Pool *pool;
    AutoProblem problem;
    AutoChoice choice;
    FitRequest chosen;
} Settling;

static Status choose(Settling *job, Context *cx)
{
    const FitRequest *request = job->request;
    const AutoChoice *choice = &job->choice;
    FitRequest *chosen = &job->chosen;
    TRY(start_from(job->samples, request, &job->problem, &job->choice, cx));
    TRY(auto_choose(&job->problem, job->pool, &job->choice, cx));
    *chosen = *request;

    chosen->criterion = choice->criterion;
    if (choice->added.count)
        chosen->added = choice->added;
    if (request->period == 0)
        chosen->degree = choice->degree;
    if (choice->anisotropy.dim == request->anisotropy.dim)
        chosen->anisotropy = choice->anisotropy;
    const ValueRange *range = &job->samples->space.values;
    if (job->open->tolerance && job->samples->count > LOOSER_FROM && choice->lambda > 0 &&
        range->count == 1)
        chosen->tolerance =
            fmin(fmax(round_to_digits(UNSEEN * choice->near / (*range->high - *range->low), 1),
                      request->tolerance),
                 LOOSEST);
    if (job->open->lambda) {
        const double lambda = auto_lambda(choice, &request->loss);
        // A loss needs some smoothing, even where the data are too few or too plain to show any.
        const bool serves = lambda > 0 || request->loss.kind == LOSS_L2;
        chosen->smoothing = (Smoothing){serves ? SMOOTH_FIXED : SMOOTH_AUTO, lambda};
    }
    return OK;
}

// Fits with the choice. Where rounding defeats that, a plainer or a rougher criterion is chosen.
static Status fit_chosen(Settling *job, Pool *pool, Spline *spline, Residuals *residuals,
                         Context *cx)
{
    AutoProblem *problem = &job->problem;
    const double half = (double)problem->kernel_dim / 2;
    for (;;) {
        const double order = job->choice.criterion.order;
        const Status status = tps_fit(job->samples, &job->chosen, pool, spline, residuals, cx);
        if (status == ILL_CONDITIONED && problem->terms && job->choice.added.count &&
            !problem->cycle_count) {
            problem->terms = false;
            TRY(choose(job, cx));
            continue;
        }
        if (status != ILL_CONDITIONED || !problem->order || order - half <= ROUGH_ENOUGH)
            return status;
        problem->most_order = order - ROUGHER;
        TRY(choose(job, cx));
        if (job->choice.criterion.order >= order)
            return status;
    }
}

// On a time axis, in days or hours where that is short.
static void write_period(FILE *text, double period, bool time)
{
    const int unit = !time || period < 3600 ? 0 : period < 2 * 86400 ? 1 : 2;
    fprintf(text, "%.7g%s", period / (double[]){1, 3600, 86400}[unit],
            (const char *[]){"", "h", "d"}[unit]);
}

static Status report_options(const Settling *job, const Spline *spline, Context *cx)
{
    const AutoChoice *choice = &job->choice;
    char *line = NULL, axes[ANISOTROPY_TEXT_SIZE];
    size_t size;
    FILE *text = open_memstream(&line, &size);
    if (!text)
        return FAIL(cx, TOO_LARGE, "out of memory");
    for (size_t k = 0; k < choice->cycle_count; k++) {
        fputs(k ? "," : "", text);
        write_period(text, choice->cycles[k], job->problem.time);
    }
    anisotropy_write(&job->chosen.anisotropy, " --", axes);
    fprintf(text, "%c--order=%.15g --degree=%d --smooth=%.15g%s", '\0', spline->criterion.order,
            spline->trend.degree, spline->lambda,
            spline->space.dim > 1 || *job->chosen.anisotropy.scale != 1 ? axes : "");
    if (spline->criterion.family != job->request->criterion.family)
        fprintf(text, " --%s=%.15g", family_name(spline->criterion.family),
                spline->criterion.kappa);
    if (job->chosen.tolerance != job->request->tolerance)
        fprintf(text, " --tolerance=%g", job->chosen.tolerance);
    for (size_t t = 0; t < choice->added.count; t++)
        fprintf(text, " --add=%s", choice->added.items[t].text);
    const bool written = fclose(text) == 0;
    if (written && *line)
        report_line(cx, "cycle", line);
    if (written)
        report_line(cx, "options", line + strlen(line) + 1);
    free(line);
    return written ? OK : FAIL(cx, TOO_LARGE, "out of memory");
}

// Reports the choice, and gives the spline the scale of errors that the held-out samples showed.
static Status finish(Settling *job, Spline *spline, Context *cx)
{
    AutoProblem *problem = &job->problem;
    AutoChoice *choice = &job->choice;
    if (job->chosen.smoothing.rule != SMOOTH_FIXED && job->chosen.loss.kind == LOSS_L2 &&
        !choice->added.count) {
        problem->series = problem->order = problem->lambda = problem->scale = problem->rotation =
            false;
        choice->lambda = spline->lambda;
        TRY(auto_choose(problem, job->pool, choice, cx));
    }
    const bool directed =
        spline->space.dim > 1 &&
        !(spline->space.geographic && past_a_hemisphere(spline->count, spline->sites));
    if (directed)
        anisotropy_report(&choice->anisotropy, cx);
    TRY(report_options(job, spline, cx));
    // A small error in a direction is shared between its cosine and its sine.
    const double unit = sqrt((double)value_map_of(&spline->space)->width);
    choice->cv *= unit, choice->noise *= unit;
    auto_report(choice, cx);
    spline->automatic = true;
    for (size_t column = 0; spline->variances && column < spline->columns; column++)
        if (isfinite(choice->variances[column]))
            spline->variances[column] =
                frame_convert(&spline->frame, &spline->criterion, choice->variances[column], 1);
    samples_warn_of_outliers(job->samples, choice->outliers.count, choice->outliers.readings,
                             choice->outliers.sizes, cx);
    const size_t dim = spline->space.dim, spots = spline->variances ? choice->spot_count : 0;
    double *sites = NEW(job->pool, double, spots, dim);
    TRY(pool_check(job->pool, cx));
    for (size_t i = 0; i < spots * dim; i++)
        sites[i] = job->samples->sites[choice->spot_rows[i / dim] * dim + i % dim];
    return job->request->period > 0
               ? OK
               : ground_create(&spline->frame, spots, sites, choice->spot_ratios, job->pool,
                               &spline->ground, cx);
}

Status tps_fit_auto(const Samples *samples, const FitRequest *request, const OpenParts *open,
                    Pool *pool, Spline *spline, Residuals *residuals, Context *cx)
{
    SCOPED_POOL(work);
    if (!open->automatic && !open->order)
        return tps_fit(samples, request, pool, spline, residuals, cx);
    Settling job = {samples, request, open, .pool = pool};
    Samples telling;
    TRY(censored_leave_out(samples, &work, &telling, cx));
    TRY(pose(&telling, request, open, &work, &job.problem, cx));
    TRY(choose(&job, cx));
    TRY(fit_chosen(&job, pool, spline, residuals, cx));
    return open->automatic ? finish(&job, spline, cx) : OK;
}
