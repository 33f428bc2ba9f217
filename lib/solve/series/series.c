// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

// The most rows that are kept.
enum { ROWS_MAX = 40000 };

// Neighbours are averaged while that nearly halves their squared differences, as for pure noise.
static const double NOISE_ALONE = 0.52;

// Thinning keeps runs of so many rows, and each level of it is sparser by this.
enum { RUN_ROWS = 128, SPARSER = 8 };

static bool same_values(const Readings *readings, size_t a, size_t b)
{
    return squared_distance(readings->columns, readings->values + a * readings->columns,
                            readings->values + b * readings->columns) == 0;
}

// A logger that is read faster than it measures repeats each value. If most come k times or more,
// one in k is a reading. Shortens the order to those.
static Status drop_held(const Readings *readings, size_t *order, size_t *count, Context *cx)
{
    SCOPED_POOL(pool);
    double *lengths = NEW(&pool, double, 2, *count);
    size_t runs = 0, kept = 0;
    for (size_t i = 0; i < *count; i++) {
        runs += i == 0 || !same_values(readings, order[i - 1], order[i]);
        lengths[runs - 1]++;
    }
    const size_t hold = (size_t)gsl_stats_select(
        memcpy(lengths + runs, lengths, runs * sizeof *lengths), 1, runs, runs / 4);
    if (hold == 1 || runs < SERIES_LEAST)
        return OK;
    for (size_t run = 0, first = 0; run < runs; first += (size_t)lengths[run++]) {
        const size_t length = (size_t)lengths[run], own = size_max(length / hold, 1);
        for (size_t k = 0; k < own; k++)
            order[kept++] = order[first + ((2 * k + 1) * length - 1) / (2 * own)];
    }
    *count = kept;
    return OK;
}

static double roughness(const Readings *readings)
{
    const size_t columns = readings->columns, count = readings->probes.count;
    return squared_distance((count - 1) * columns, readings->values, readings->values + columns) /
           (double)count;
}

// In the user's units.
static void find_steps(const Readings *readings, double *steps, Series *series)
{
    size_t count = 0, gaps = 0;
    for (size_t i = 1; i < readings->probes.count; i++)
        count += (steps[count] = readings->probes.sites[i] - readings->probes.sites[i - 1]) > 0;
    series->step = count ? gsl_stats_median(steps, 1, count) : 0;
    for (size_t i = 0; i < count; i++)
        if (steps[i] > 1.5 * series->step)
            steps[gaps++] = steps[i];
    gsl_sort(steps, 1, gaps);
    for (size_t k = 0; k < GAP_QUANTILES; k++)
        series->gaps[k] = gaps ? steps[((k + 1) * gaps - 1) / GAP_QUANTILES] : 2 * series->step;
}

static void mark_thin(size_t count, size_t most, bool *keep)
{
    size_t levels = 1;
    for (size_t kept = count; kept > most / levels; kept /= SPARSER)
        levels++;
    for (size_t level = 0, sparse = 1; level < levels; level++, sparse *= SPARSER) {
        const double share = count <= most ? 1 : (double)(most * sparse) / (double)(levels * count);
        Random random = {level};
        const size_t length = RUN_ROWS * sparse;
        for (size_t first = 0, run = 0; first < count; first += length, run++) {
            // The golden ratio spreads the runs evenly, and in step with no cycle.
            if (fmod((double)(run + level) * 0.6180339887498949, 1) >= share)
                continue;
            for (size_t i = first; i < size_min(count, first + length); i++)
                keep[i] |= random_uniform(&random) * (double)sparse < fmax(share, 1);
        }
    }
}

Status series_create(const Readings *readings, Pool *pool, Series *series, Context *cx)
{
    SCOPED_POOL(scratch);
    size_t count = readings->probes.count, *order = NEW(&scratch, size_t, count);
    double *steps = NEW(&scratch, double, count);
    bool *keep = NEW(&scratch, bool, count);

    rising_order(count, readings->probes.sites, 1, order);
    TRY(drop_held(readings, order, &count, cx));
    Readings rows, pairs;
    TRY(readings_average(readings, count, order, 1, &scratch, &rows, cx));
    *series = (Series){.columns = rows.columns,
                       .weight = typical_weight(&rows),
                       .given = (double)readings->probes.count,
                       .copies = (double)readings->probes.count / (double)count};
    for (; rows.probes.count > ROWS_MAX; rows = pairs) {
        TRY(readings_average(&rows, rows.probes.count, NULL, 2, &scratch, &pairs, cx));
        if (roughness(&pairs) > NOISE_ALONE * roughness(&rows))
            break;
    }
    find_steps(&rows, steps, series);
    mark_thin(rows.probes.count, ROWS_MAX, keep);
    TRY(readings_select(&rows, keep, pool, &rows, cx));
    TrendBasis basis;
    bool varies;
    TRY(readings_basis(&rows, 0, pool, &basis, cx));
    TRY(readings_detrend(&rows, &basis, &varies, cx));
    series->count = count = rows.probes.count;
    series->sites = (double *)rows.probes.sites, series->values = rows.values,
    series->noise = rows.weights, series->rows = rows.rows;
    series->terms = basis.terms, series->trend = basis.values;
    series->span = series->sites[count - 1] - series->sites[0], series->step /= series->span;
    for (size_t k = 0; k < GAP_QUANTILES; k++)
        series->gaps[k] /= series->span;
    double squares = 0, weight = 0;
    for (size_t i = 0; i < count; i++) {
        // A precise reading counts twice at most, and one with a huge sigma not at all.
        const double share = rows.weights[i] / (rows.weights[i] + series->weight);
        squares += share * dot(rows.columns, rows.values + i * rows.columns,
                               rows.values + i * rows.columns);
        weight += share * (double)rows.columns;
        series->noise[i] = series->weight / rows.weights[i];
    }
    series->size = sqrt(squares / weight);
    for (size_t i = 0; varies && i < count * rows.columns; i++)
        series->values[i] /= series->size;
    return OK;
}

Status series_thin(const Series *series, size_t most, Pool *pool, Series *thin, Context *cx)
{
    bool *keep = NEW(pool, bool, series->count);
    size_t *rows = NEW(pool, size_t, series->count);
    mark_thin(series->count, most, keep);
    *thin = *series;
    thin->count = thin->terms = 0;
    for (size_t i = 0; i < series->count; i++)
        if (keep[i])
            rows[thin->count++] = i;
    thin->sites = PICK_ROWS(pool, series->sites, 1, thin->count, rows);
    thin->noise = PICK_ROWS(pool, series->noise, 1, thin->count, rows);
    thin->values = PICK_ROWS(pool, series->values, series->columns, thin->count, rows);
    return OK;
}
