// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/auto.h"

#include <gsl/gsl_statistics_double.h>

#include "base/parts.h"
#include "io/table/samples.h"
#include "measure/value_map.h"
#include "solve/outliers.h"
#include "solve/values/values.h"
#include "tps/model/evaluate.h"

// From this share on, censored values that are mere inequalities mislead.
static const double MANY_CENSORED = 0.1;

// The problem of a fit that leaves open all that is not plainly given.
static Status pose_freely(const Samples *samples, const FitRequest *request, const OpenParts *open,
                          Pool *pool, AutoProblem *problem, AutoChoice *start, Context *cx)
{
    const OpenParts wide = {.automatic = true,
                            .order = request->criterion.order == 0,
                            .lambda = true,
                            .scale = open->scale || !open->automatic};
    TRY(pose_problem(samples, request, &wide, pool, problem, cx));
    return pose_choice(samples, request, problem, start, cx);
}

// A non-detect stands at half its limit here.
static Status choose_transform(const Samples *samples, const FitRequest *request,
                               const OpenParts *open, ValueMap *map, Context *cx)
{
    SCOPED_POOL(pool);
    AutoProblem problem;
    AutoChoice start;
    Samples halved = *samples;
    halved.values = COPY(&pool, samples->values, samples->count * samples->space.components);
    for (size_t i = 0; samples->sides && i < samples->count; i++)
        halved.values[i] /= samples->sides[i] < 0 ? 2 : 1;
    TRY(pose_freely(&halved, request, open, &pool, &problem, &start, cx));
    TRY(values_transform(&problem, &start, map, cx));
    report_line(cx, "transform", transform_text(*map, (char[TRANSFORM_TEXT_SIZE]){0}));
    return OK;
}

static Status bend_bounds(ValueMap map, Bounds *bounds, Context *cx)
{
    bounds->min = value_forward(map, bounds->min), bounds->max = value_forward(map, bounds->max);
    bounds->has_min &= bounds->min > value_forward(map, value_backward(map, -INFINITY));
    return bounds->has_max && isinf(bounds->max)
               ? FAIL(cx, BAD_CALL, "--max is below all that the transform can give")
               : OK;
}

static Status drop_outliers(Samples *samples, double limit, const FitRequest *request,
                            const OpenParts *open, Pool *pool, Context *cx)
{
    AutoProblem problem;
    AutoChoice start;
    size_t count, *outliers;
    FitRequest smooth = *request;
    Samples level;
    smooth.smoothing.rule = SMOOTH_AUTO;
    TRY(samples_level(samples, &smooth, pool, &level, cx));
    TRY(pose_freely(&level, request, open, pool, &problem, &start, cx));
    TRY(find_outliers(&problem, &start.anisotropy, value_map_of(&samples->space)->width, limit,
                      pool, &count, &outliers, cx));
    samples->values = COPY(pool, samples->values, samples->count * samples->space.components);
    samples_drop_outliers(samples, count, outliers, cx);
    return OK;
}

static void advise(const Samples *samples, const Treatment *treatment, const OpenParts *open,
                   Context *cx)
{
    const size_t components = samples->space.components, size = samples->count * components;
    const Probes probes = samples_probes(samples);
    double censored = 0;
    for (size_t i = 0; samples->sides && i < size; i++)
        censored += samples->sides[i] != 0;
    if (!open->automatic && censored > MANY_CENSORED * (double)size)
        warning(cx,
                "%.0f%% of the values are censored, and the fit only reaches their limits; --auto "
                "counts each by its chance, and so passes them",
                100 * censored / (double)size);
    bool skewed = false;
    for (size_t k = 0;
         open->automatic && !treatment->choose && !samples->space.map.kind && k < components; k++)
        skewed |= values_are_skewed(samples->count, samples->values + k, components);
    if (skewed && probes_are_values(&probes))
        warning(cx, "the values are strongly skewed, so the fit and its errors may go below 0; try "
                    "--transform=auto");
}

// Without a variance of the spline's, the median sets the scale.
static Status scale_scores(const Spline *spline, Residuals *residuals, Context *cx)
{
    const size_t values = residuals->width / 3, dim = spline->space.dim;
    SCOPED_POOL(pool);
    double *sizes = NEW(&pool, double, residuals->count);
    for (size_t k = 0; k < values; k++) {
        size_t count = 0;
        for (size_t i = 0; i < residuals->count; i++)
            count += (sizes[count] = fabs(residuals->scores[i * values + k])) >= 0;
        const double variance = spline->variances
                                    ? spline->variances[k * spline->columns / values]
                                    : pow(gsl_stats_median(sizes, 1, count) / MEDIAN_NORMAL, 2);
        for (size_t i = 0; i < residuals->count; i++) {
            double *score = &residuals->scores[i * values + k];
            *score =
                variance > 0
                    ? *score / sqrt(variance * ground_factor(spline, residuals->sites + i * dim))
                    : NAN;
        }
    }
    return OK;
}

// The fit at outliers that were dropped, which is their prediction too.
static Status predict_dropped(const Samples *samples, size_t count, const size_t *dropped,
                              const Spline *spline, Residuals *residuals, Context *cx)
{
    const Space *space = &samples->space;
    const size_t values = residuals->width / 3, size = space->dim + space->covariates;
    SCOPED_POOL(pool);
    Function function;
    double *points = NEW(&pool, double, count, size),
           *fitted = NEW(&pool, double, 2, count, values), *errors = fitted + count * values;
    TRY(spline_function(
        spline,
        &(Asked){.errors = spline->variances && values == space->components, .fitted = true}, &pool,
        &function, cx));
    for (size_t i = 0; i < count * size; i++) {
        const size_t row = dropped[i / size] / values, axis = i % size;
        points[i] = axis < space->dim
                        ? samples->sites[row * space->dim + axis]
                        : samples->covariates[row * space->covariates + axis - space->dim];
    }
    TRY(function.prepare(function.self, &(Workload){NULL, &samples->measures}, cx));
    TRY(function_at(&function, &MEASURE_VALUE, count, points, fitted, cx));
    if (function.errors)
        TRY(function_answer(&function, &MEASURE_VALUE, &(Query){count, points, .errors = true},
                            errors, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t k = dropped[i] % values, at = i * values + k;
        double *numbers = residuals->numbers + dropped[i] / values * residuals->width + k;
        numbers[values] = numbers[2 * values] =
            value_map_bends(space->map) ? value_backward(space->map, fitted[at]) : fitted[at];
        if (function.errors)
            residuals->scores[dropped[i]] =
                (samples->values[dropped[i]] - fitted[at]) /
                sqrt(errors[at] * errors[at] +
                     spline_noise(spline, k) * ground_factor(spline, points + i * size));
    }
    return OK;
}

// Puts back the values that the fit did not see as they were given.
static Status restore(const Samples *samples, const Samples *kept, const Spline *spline,
                      Residuals *residuals, Context *cx)
{
    const ValueMapType *type = value_map_of(&samples->space);
    const size_t values = residuals->width / 3;
    SCOPED_POOL(pool);
    size_t *dropped = NEW(&pool, size_t, samples->count, values), count = 0;
    for (size_t i = 0; i < samples->count * values; i++) {
        double *given = residuals->numbers + i / values * residuals->width + i % values;
        *given = type->backward(samples->space.map.parameter, samples->values + i * type->width);
        if (samples->sides && samples->sides[i])
            residuals->scores[i] = NAN;
        if (isnan(kept->values[i * type->width]) && !isnan(*given))
            dropped[count++] = i;
    }
    return count ? predict_dropped(samples, count, dropped, spline, residuals, cx) : OK;
}

static Status fit_treated(const Samples *samples, const Treatment *treatment,
                          const FitRequest *request, const OpenParts *open, Pool *pool,
                          Spline *spline, Residuals *residuals, Context *cx)
{
    Samples mapped = *samples;
    FitRequest bent = *request;
    ValueMap map = treatment->transform;
    if (treatment->choose)
        TRY(choose_transform(samples, request, open, &map, cx));
    if (value_map_bends(map)) {
        TRY(samples_map_values(&mapped, map, pool, cx));
        TRY(bend_bounds(map, &bent.bounds, cx));
    }
    SCOPED_POOL(work);
    Samples kept = mapped;
    if (treatment->outliers > 0)
        TRY(drop_outliers(&kept, treatment->outliers, &bent, open, &work, cx));
    TRY(tps_fit_auto(&kept, &bent, open, pool, spline, residuals, cx));
    advise(&kept, treatment, open, cx);
    if (request->residuals)
        TRY(scale_scores(spline, residuals, cx));
    const Probes probes = samples_probes(samples);
    return request->residuals && probes_are_values(&probes) &&
                   (samples->sides || treatment->outliers > 0)
               ? restore(&mapped, &kept, spline, residuals, cx)
               : OK;
}

typedef struct {
    const Samples *samples;
    const Treatment *treatment;
    const FitRequest *request;
    const OpenParts *open;
    size_t count;
    Spline *splines;
    Residuals *residuals;
} ChannelFits;

static Status fit_channel(void *self, size_t index, Pool *pool, Context *cx)
{
    const ChannelFits *job = self;
    const size_t width = job->samples->space.components / job->count;
    Samples own;
    Residuals residuals;
    size_t *items;
    TRY(samples_select(job->samples, index * width, width, pool, &own, &items, cx));
    TRY(fit_treated(&own, job->treatment, job->request, job->open, pool, &job->splines[index],
                    &residuals, cx));
    for (size_t i = 0; job->request->residuals && i < 3 * own.count; i++)
        job->residuals->numbers[(3 * items[i / 3] + i % 3) * job->count + index] =
            residuals.numbers[i];
    for (size_t i = 0; job->request->residuals && i < own.count; i++)
        job->residuals->scores[items[i] * job->count + index] = residuals.scores[i];
    return OK;
}

Status tps_fit_channels(const Samples *samples, const Treatment *treatment,
                        const FitRequest *request, const OpenParts *open, Pool *pool,
                        Spline **splines, size_t *count, Residuals *residuals, Context *cx)
{
    const bool apart = !samples_are_coupled(samples) &&
                       ((open->automatic && (samples->space.dim == 1 || samples->sides)) ||
                        treatment->choose || (treatment->transform.kind && samples->sigmas));
    *count = apart ? samples->space.components / value_map_of(&samples->space)->width : 1;
    *splines = NEW(pool, Spline, *count);
    const size_t dim = samples->space.dim,
                 rows = request->residuals && *count > 1 ? samples->count : 0;
    TRY(residuals_create(rows, dim, *count, pool, residuals, cx));
    if (*count == 1)
        return fit_treated(samples, treatment, request, open, pool, *splines, residuals, cx);
    memcpy(residuals->sites, samples->sites, rows * dim * sizeof(double));
    for (size_t i = 0; i < rows; i++)
        residuals->items[i] = i;
    report_number(cx, "samples", (double)samples->count);
    return run_parts(
        &(Parts){*count, "channel", .task = fit_channel,
                 &(ChannelFits){samples, treatment, request, open, *count, *splines, residuals}},
        pool, cx);
}
