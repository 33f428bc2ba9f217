// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/stages.h"

#include "solve/auto/readings.h"
#include "solve/outliers.h"

// In local deviations: what outliers are drawn in to, and where they start under a robust loss.
static const double DRAWN_TO = 4, ROBUST_LIMIT = 3.5;

// The most that a value lies beyond the bulk, in units of its range.
static const double FARTHEST = 1e6;

// Fewer readings than this cannot tell which of them are outliers.
enum { SCREENED_FROM = 8 };

// The size of a narrow mean, over the extent; and the share of the rows that is fair.
static const double NARROW = 0.03, FAIR_SHARE = 0.25;

Status gather_readings(const AutoProblem *problem, Pool *pool, Readings *readings, size_t *first,
                       Context *cx)
{
    const size_t count = problem->probes.count, columns = problem->columns;
    SCOPED_POOL(scratch);
    size_t *counts = NEW(&scratch, size_t, columns), complete = 0, fullest = 0;
    bool *keep = NEW(&scratch, bool, count);
    double *values = NEW(&scratch, double, count, columns), *weights = NEW(&scratch, double, count);
    for (size_t row = 0; row < count; complete += keep[row++]) {
        keep[row] = true;
        for (size_t k = 0; k < columns; k++) {
            const bool given = !isnan(problem->values[row * columns + k]);
            keep[row] &= given;
            fullest = (counts[k] += given) > counts[fullest] ? k : fullest;
        }
    }
    const bool alone = 2 * complete < counts[fullest];
    *first = alone ? fullest : 0;
    const size_t taken = alone ? 1 : columns;
    for (size_t row = 0; row < count; row++) {
        memcpy(values + row * taken, problem->values + row * columns + *first,
               taken * sizeof *values);
        keep[row] |= alone && !isnan(values[row]);
        weights[row] = problem->sigmas ? 1 / problem->sigmas[row] / problem->sigmas[row] : 1;
        if (!isnormal(weights[row]))
            return FAIL(cx, BAD_DATA, "a sigma of %g is beyond double precision when squared",
                        problem->sigmas ? problem->sigmas[row] : 1);
    }
    const Readings all = {.probes = problem->probes,
                          .kernel_dim =
                              problem->kernel_dim ? problem->kernel_dim : problem->probes.dim,
                          .columns = taken,
                          .values = values,
                          .weights = weights,
                          .covariate_count = problem->covariate_count,
                          .covariates = (double *)problem->covariates,
                          .wanted_count = problem->wanted_count,
                          .wanted = problem->wanted};
    return readings_select(&all, keep, pool, readings, cx);
}

static bool is_narrow(const Measure *measure, size_t dim, const double *extents)
{
    bool narrow = measure_is_mean(measure) && measure_components(measure) == 0;
    for (size_t axis = 0; axis < dim; axis++)
        narrow &= term_size(measure->terms, axis) <= NARROW * extents[axis];
    return narrow;
}

Status simplify_measures(Readings *readings, Pool *pool, Context *cx)
{
    const Probes *probes = &readings->probes;
    const size_t dim = probes->dim;
    if (probes_are_values(&readings->probes) || probes->count <= MEASURED_MAX)
        return OK;
    double extents[DIM_MAX] = {0}, count = 0;
    for (size_t i = 0; i < probes->count * dim; i++)
        extents[i % dim] = fmax(extents[i % dim], fabs(probes->sites[i] - probes->sites[i % dim]));
    bool *keep = NEW(pool, bool, probes->count);
    for (size_t i = 0; i < probes->count; i++)
        count += keep[i] = is_narrow(probe_measure(probes, i), dim, extents);
    if (count < FAIR_SHARE * (double)probes->count)
        return OK;
    readings->probes = (Probes){dim, probes->count, probes->sites, 1, &MEASURE_VALUE, NULL};
    return readings_select(readings, keep, pool, readings, cx);
}

// A fill value such as 1e30 would leave no digits of the rest.
static Status bound_values(Readings *readings, Context *cx)
{
    const size_t count = readings->probes.count, columns = readings->columns;
    SCOPED_POOL(pool);
    double *values = NEW(&pool, double, count);
    for (size_t column = 0; column < columns; column++) {
        Bulk bulk;
        for (size_t i = 0; i < count; i++)
            values[i] = readings->values[i * columns + column];
        TRY(find_bulk(count, values, &bulk, cx));
        const double reach = FARTHEST * (bulk.high - bulk.low);
        for (size_t i = 0; i < count && reach > 0; i++)
            readings->values[i * columns + column] =
                fmin(fmax(values[i], bulk.low - reach), bulk.high + reach);
    }
    return OK;
}

Status screen_readings(const AutoProblem *problem, const Anisotropy *anisotropy, double limit,
                       bool thorough, Readings *readings, Pool *pool, Outliers *found, Context *cx)
{
    *found = (Outliers){0};
    if (readings->probes.count < SCREENED_FROM)
        return OK;
    double map[DIM_MAX * DIM_MAX];
    anisotropy_map(anisotropy, map);
    if (problem->scale)
        TRY(first_map(readings, !problem->unlike_axes, map, cx));
    TRY(bound_values(readings, cx));
    return find_outliers(readings, map, limit, thorough, pool, found, cx);
}

Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *work, Pool *pool,
                     AutoChoice *choice, Context *cx)
{
    if (!probes_are_values(&readings->probes) || problem->likeliest || problem->wanted_count)
        return OK;
    Outliers found;
    TRY(screen_readings(problem, &choice->anisotropy,
                        problem->robust ? ROBUST_LIMIT : OUTLIER_LIMIT, problem->robust, readings,
                        pool, &found, cx));
    const size_t columns = readings->columns;
    for (size_t k = 0; k < found.count * columns; k++)
        readings->values[found.readings[k / columns] * columns + k % columns] -=
            found.errors[k] * (1 - DRAWN_TO / found.sizes[k / columns]);
    bool *keep = NEW(work, bool, readings->probes.count);
    memset(keep, true, readings->probes.count);
    for (size_t k = 0; k < found.count; k++) {
        keep[found.readings[k]] = false;
        found.readings[k] = readings->rows[found.readings[k]];
    }
    choice->outliers = problem->robust ? (Outliers){0} : found;
    return problem->robust ? readings_select(readings, keep, work, readings, cx) : OK;
}
