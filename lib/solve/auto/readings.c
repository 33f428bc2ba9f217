// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/readings.h"

#include <gsl/gsl_statistics_double.h>
#include <lapacke.h>

#include "base/distinct.h"
#include "measure/map.h"

// What is left of values that follow the trend is below so many roundings of them.
static const double ROUNDINGS = 64;

// Squares of errors, from rounding up, must stay within double precision.
static const double LARGEST_VALUE = 1e120;

// With `count` readings of no weight.
static Status start_like(const Readings *all, size_t count, Pool *pool, Readings *made, Context *cx)
{
    *made = *all;
    made->probes.count = count;
    made->probes.sites = NEW(pool, double, count, all->probes.dim);
    made->probes.which = all->probes.which ? NEW(pool, uint32_t, count) : NULL;
    made->values = NEW(pool, double, count, all->columns);
    made->rows = NEW(pool, size_t, count);
    made->weights = NEW(pool, double, count);
    made->covariates = NEW(pool, double, count, all->covariate_count);
    return OK;
}

static void blend(size_t count, double share, const double *from, size_t row, double *to,
                  size_t place)
{
    for (size_t k = 0; k < count; k++)
        to[place * count + k] += share * (from[row * count + k] - to[place * count + k]);
}

// Adds a reading to the weighted mean at `place`, which may be a new one.
static void add_reading(const Readings *all, size_t row, Readings *made, size_t place)
{
    if (made->weights[place] == 0)
        made->rows[place] = all->rows ? all->rows[row] : row;
    const double share = all->weights[row] / (made->weights[place] += all->weights[row]);
    blend(all->probes.dim, share, all->probes.sites, row, (double *)made->probes.sites, place);
    blend(all->columns, share, all->values, row, made->values, place);
    blend(all->covariate_count, share, all->covariates, row, made->covariates, place);
    if (made->probes.which)
        ((uint32_t *)made->probes.which)[place] = all->probes.which[row];
}

Status readings_average(const Readings *all, size_t count, const size_t *order, size_t each,
                        Pool *pool, Readings *means, Context *cx)
{
    const Readings source = *all;
    TRY(start_like(&source, (count + each - 1) / each, pool, means, cx));
    for (size_t i = 0; i < count; i++)
        add_reading(&source, order ? order[i] : i, means, i / each);
    return OK;
}

Status readings_select(const Readings *all, const bool *keep, Pool *pool, Readings *kept,
                       Context *cx)
{
    SCOPED_POOL(scratch);
    size_t *rows = NEW(&scratch, size_t, all->probes.count), count = 0;
    for (size_t row = 0; row < all->probes.count; row++)
        if (keep[row])
            rows[count++] = row;
    return readings_average(all, count, rows, 1, pool, kept, cx);
}

Status gather_readings(const AutoProblem *problem, size_t first, size_t columns, Pool *pool,
                       Readings *readings, Context *cx)
{
    const size_t count = problem->probes.count;
    SCOPED_POOL(scratch);
    size_t *counts = NEW(&scratch, size_t, columns), complete = 0, fullest = 0;
    bool *keep = NEW(&scratch, bool, count);
    for (size_t row = 0; row < count; complete += keep[row++]) {
        keep[row] = true;
        for (size_t k = 0; k < columns; k++) {
            const bool given = !isnan(problem->values[row * problem->columns + first + k]);
            keep[row] &= given;
            fullest = (counts[k] += given) > counts[fullest] ? k : fullest;
        }
    }
    const bool alone = 2 * complete < counts[fullest];
    if (alone)
        first += fullest, columns = 1;
    double *values = NEW(&scratch, double, count, columns), *weights = NEW(&scratch, double, count);
    for (size_t row = 0; row < count; row++) {
        const double sigma = problem->sigmas ? problem->sigmas[row] : 1;
        memcpy(values + row * columns, problem->values + row * problem->columns + first,
               columns * sizeof *values);
        keep[row] |= alone && !isnan(values[row]);
        weights[row] = 1 / sigma / sigma;
        if (!isnormal(weights[row]))
            return FAIL(cx, BAD_DATA, "a sigma of %g is beyond double precision when squared",
                        sigma);
    }
    const Readings all = {.probes = problem->probes,
                          .kernel_dim =
                              problem->kernel_dim ? problem->kernel_dim : problem->probes.dim,
                          .first = first,
                          .columns = columns,
                          .values = values,
                          .weights = weights,
                          .covariate_count = problem->covariate_count,
                          .covariates = (double *)problem->covariates,
                          .wanted_count = problem->wanted_count,
                          .wanted = problem->wanted};
    return readings_select(&all, keep, pool, readings, cx);
}

Status readings_draw(const Readings *all, size_t most, Pool *pool, Readings *drawn, Context *cx)
{
    const size_t count = all->probes.count;
    SCOPED_POOL(scratch);
    bool *keep = NEW(&scratch, bool, count);
    Random random = {count};
    for (size_t row = 0, wanted = most; row < count; row++) {
        keep[row] = random_uniform(&random) * (double)(count - row) < (double)wanted;
        wanted -= keep[row];
    }
    return readings_select(all, keep, pool, drawn, cx);
}

Status readings_merge(const Readings *all, const double *keys, Pool *pool, Readings *merged,
                      Context *cx)
{
    const Readings source = *all;
    const size_t count = source.probes.count, columns = source.columns;
    SCOPED_POOL(scratch);
    size_t *targets = NEW(&scratch, size_t, count), distinct = count;
    double *own_keys = COPY(&scratch, keys, count * source.probes.dim);
    uint32_t *tags = source.probes.which ? COPY(&scratch, source.probes.which, count) : NULL;
    TRY(keep_distinct(&distinct, source.probes.dim, own_keys, tags, targets, cx));
    double *scatter = NEW(pool, double, columns);
    TRY(start_like(&source, distinct, pool, merged, cx));
    merged->scatter = scatter, merged->repeats = 0;
    for (size_t row = 0; row < count; row++) {
        const double before = merged->weights[targets[row]], own = source.weights[row];
        const double *value = source.values + row * columns,
                     *mean = merged->values + targets[row] * columns;
        merged->repeats += before > 0 && squared_distance(columns, value, mean) > 0;
        for (size_t k = 0; k < columns && before > 0; k++)
            scatter[k] += pow(value[k] - mean[k], 2) * before / (before + own) * own;
        add_reading(&source, row, merged, targets[row]);
    }
    return OK;
}

void shuffle(size_t count, size_t *order)
{
    Random random = {1};
    for (size_t i = 0; i < count; i++) {
        const size_t other = random_bits(&random) % (i + 1);
        order[i] = order[other];
        order[other] = i;
    }
}

double typical_weight(const Readings *readings)
{
    enum { DRAWN = 1001 };
    const size_t count = size_min(readings->probes.count, DRAWN);
    double weights[DRAWN];
    Random random = {count};
    for (size_t i = 0; i < count; i++)
        weights[i] =
            readings->weights[count < DRAWN ? i : random_bits(&random) % readings->probes.count];
    return gsl_stats_median(weights, 1, count);
}

Status readings_trend(const Readings *readings, int degree, size_t covariates, Pool *pool,
                      Trend *trend, Context *cx)
{
    size_t parts = 1;
    for (size_t m = 0; m < readings->probes.measure_count; m++)
        parts = size_max(parts, measure_components(&readings->probes.measures[m]));
    return trend_create(readings->probes.dim, 0, degree, parts, covariates, pool, trend, cx);
}

Status readings_basis(const Readings *readings, int degree, Pool *pool, TrendBasis *basis,
                      Context *cx)
{
    Probes probes = readings->probes;
    const size_t dim = probes.dim;
    double map[DIM_MAX * DIM_MAX] = {0}, extents[DIM_MAX] = {0};
    for (size_t i = 0; i < probes.count * dim; i++)
        extents[i % dim] = fmax(extents[i % dim], fabs(probes.sites[i] - probes.sites[i % dim]));
    for (size_t axis = 0; axis < dim; axis++)
        map[axis * (dim + 1)] = extents[axis] > 0 ? 1 / extents[axis] : 1;
    SCOPED_POOL(scratch);
    Trend trend;
    probes.sites = GRANTED(map_sites(&probes, map, &scratch));
    TRY(map_measures(map, &scratch, &probes, cx));
    TRY(readings_trend(readings, degree, readings->covariate_count, &scratch, &trend, cx));
    trend_scale_covariates(&trend, probes.count, readings->covariates);
    for (size_t j = 0; j < trend.covariates; j++)
        trend.units[j] = trend.units[j] > 0 ? trend.units[j] : 1;
    return trend_basis(&trend, &probes, readings->covariates, pool, basis, cx);
}

Status readings_detrend(Readings *readings, const TrendBasis *basis, bool *varies, Context *cx)
{
    const size_t count = readings->probes.count, columns = readings->columns, terms = basis->terms;
    const size_t room = 2 * (terms + columns);
    SCOPED_POOL(pool);
    double *matrix = NEW(&pool, double, count, terms + columns), *right = matrix + count * terms;
    double *work = NEW(&pool, double, room);
    for (size_t k = 0; k < terms + columns; k++)
        for (size_t i = 0; i < count; i++)
            matrix[i + k * count] = sqrt(readings->weights[i]) *
                                    (k < terms ? basis->values[i + k * count]
                                               : readings->values[i * columns + k - terms]);
    if (LAPACKE_dgels_work(LAPACK_COL_MAJOR, 'N', (int)count, (int)terms, (int)columns, matrix,
                           (int)count, right, (int)count, work, (int)room) != 0)
        return FAIL(cx, ILL_CONDITIONED, "the polynomial part is beyond double precision");
    *varies = false;
    for (size_t k = 0; k < columns; k++) {
        double largest = 0, left = 0, *value = readings->values + k;
        for (size_t i = 0; i < count; i++) {
            largest = fmax(largest, sqrt(readings->weights[i]) * fabs(value[i * columns]));
            for (size_t j = 0; j < terms; j++)
                value[i * columns] -= basis->values[i + j * count] * right[j + k * count];
            left += readings->weights[i] * value[i * columns] * value[i * columns] / (double)count;
        }
        if (largest > LARGEST_VALUE || (largest > 0 && largest < 1 / LARGEST_VALUE))
            return FAIL(cx, BAD_DATA, "the misfit is beyond double precision in these units");
        const bool rounding = sqrt(left) <= ROUNDINGS * DBL_EPSILON * largest;
        for (size_t i = 0; rounding && i < count; i++)
            value[i * columns] = 0;
        *varies |= !rounding;
    }
    return OK;
}
