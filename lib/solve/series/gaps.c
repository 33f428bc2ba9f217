// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/gaps.h"

#include <string.h>

#include "base/random.h"
#include "base/vector.h"
#include "states/kalman.h"

// Each fold cuts out about this share of the time, and no gap is longer than the second.
static const double CUT_SHARE = 0.2, LONGEST_CUT = 0.05;

// Folds go on until they have swept so many rows, within these numbers.
enum { SWEPT_ROWS = 40000, FOLDS_LEAST = 2, FOLDS_MOST = 8 };

// A row that is cut out has this much noise, so that its coefficient tells its error.
static const double CUT_NOISE = 1e5;

static void cut_fold(const Series *series, double noise, Random *random, double *ridge)
{
    double mean = 0;
    for (size_t k = 0; k < GAP_QUANTILES; k++)
        mean += fmin(series->gaps[k], LONGEST_CUT) / GAP_QUANTILES;
    double from = -INFINITY, to = -INFINITY, next = random_uniform(random) * mean / CUT_SHARE;
    for (size_t i = 0; i < series->count; i++) {
        const double x = (series->sites[i] - series->sites[0]) / series->span;
        ridge[i] =
            x > from && x < to && i + 1 < series->count ? CUT_NOISE : noise * series->noise[i];
        if (x >= next && x >= to) {
            from = x;
            to = x +
                 fmax(fmin(series->gaps[random_bits(random) % GAP_QUANTILES], LONGEST_CUT),
                      2 * series->step) -
                 series->step / 2;
            next = to + 2 * random_uniform(random) * mean * (1 / CUT_SHARE - 1);
        }
    }
}

// Leaves the coefficients in the Kalman's numbers.
static Status solve(const Series *series, Kalman *kalman, const double *ridge, double *diagonal,
                    Context *cx)
{
    memcpy(kalman->numbers, series->values, series->count * series->columns * sizeof(double));
    TRY(kalman_solve(kalman, ridge, cx));
    return diagonal ? kalman_inverse_diagonal(kalman, diagonal, cx) : OK;
}

Status series_cut_gaps(const Series *series, const SeriesModel *model, bool variances,
                       GapErrors *errors, Context *cx)
{
    const size_t count = series->count, columns = series->columns;
    SCOPED_POOL(pool);
    Kalman kalman;
    double *ridge = NEW(&pool, double, count),
           *diagonal = variances ? NEW(&pool, double, count) : NULL;
    TRY(kalman_create(&model->space, count, series->sites, 0, columns, &pool, &kalman, cx));
    *errors = (GapErrors){0};
    double weight = 0, claimed = 0;
    Random random = {1};
    for (size_t fold = 0; fold < FOLDS_LEAST || (fold < FOLDS_MOST && fold * count < SWEPT_ROWS);
         fold++) {
        cut_fold(series, model->noise, &random, ridge);
        TRY(solve(series, &kalman, ridge, diagonal, cx));
        for (size_t i = 0; i < count; i++) {
            if (ridge[i] != CUT_NOISE)
                continue;
            // A precise reading counts twice at most.
            const double share = 1 / (1 + series->noise[i]), *own = kalman.numbers + i * columns;
            const double square =
                share * CUT_NOISE * CUT_NOISE * dot(columns, own, own) / (double)columns;
            errors->shares[i * SERIES_REGIONS / count] += square;
            errors->squares += square, weight += share;
            claimed += diagonal ? share * (fmax(1 / diagonal[i] - CUT_NOISE, 0) +
                                           model->noise * series->noise[i])
                                : 0;
        }
    }
    for (size_t k = 0; k < SERIES_REGIONS; k++)
        errors->shares[k] /= errors->squares;
    errors->scale = errors->squares / claimed;
    errors->squares /= weight;
    return OK;
}

Status series_leave_out(const Series *series, const SeriesModel *model, double *leverage,
                        double *squares, Context *cx)
{
    const size_t count = series->count, columns = series->columns;
    SCOPED_POOL(pool);
    Kalman kalman;
    double *ridge = NEW(&pool, double, count);
    TRY(kalman_create(&model->space, count, series->sites, 0, columns, &pool, &kalman, cx));
    for (size_t i = 0; i < count; i++)
        ridge[i] = model->noise * series->noise[i];
    TRY(solve(series, &kalman, ridge, squares, cx));
    *leverage = 1 - inner_product(count, ridge, squares) / (double)count;
    for (size_t i = 0; i < count; i++)
        squares[i] =
            dot(columns, kalman.numbers + i * columns, kalman.numbers + i * columns) / squares[i];
    return OK;
}
