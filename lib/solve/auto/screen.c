// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/screen.h"

#include <gsl/gsl_statistics_double.h>
#include <math.h>
#include <string.h>

#include "solve/auto/tune.h"
#include "solve/outliers.h"

// Each pass keeps the errors within so many deviations. The first are strict, as outliers inflate
// the deviation; the last takes back the readings that only lay beside one.
static const double LIMITS[] = {2, 2.5, 3, 4};
enum { PASSES = sizeof LIMITS / sizeof *LIMITS };

// The first pass does not predict from values this many times the bulk's range beyond it.
static const double PAST_BULK = 1;

// A rough lambda, in its logarithm, over that which smooths one spacing.
static const double ROUGH_LAMBDA = 2;

enum { WIDTH = 24 };

static Status keep_bulk(const Readings *all, double *scratch, bool *keep, Context *cx)
{
    const size_t count = all->probes.count;
    for (size_t column = 0; column < all->columns; column++) {
        for (size_t i = 0; i < count; i++)
            scratch[i] = all->values[i * all->columns + column];
        Bulk bulk;
        TRY(find_bulk(count, scratch, &bulk, cx));
        const double reach = bulk.high > bulk.low ? PAST_BULK * (bulk.high - bulk.low) : INFINITY;
        for (size_t i = 0; i < count; i++)
            keep[i] &= scratch[i] >= bulk.low - reach && scratch[i] <= bulk.high + reach;
    }
    return OK;
}

static double standardised(const Holdout *holdout, size_t i, size_t column)
{
    return fabs(holdout->errors[i * holdout->readings->columns + column]) /
           sqrt(holdout->variances[i]);
}

// Predicts every reading from the kept ones, and keeps anew.
static Status judge(const Readings *all, const TrialKernel *kernel, double limit, double *scratch,
                    bool *keep, Context *cx)
{
    const size_t count = all->probes.count, dim = all->probes.dim;
    SCOPED_POOL(pool);
    const double *sites = map_sites(&all->probes, kernel->map, &pool);
    double *kept_sites = NEW(&pool, double, count, dim), *weights = NEW(&pool, double, count);
    size_t *rows = NEW(&pool, size_t, count), *targets = NEW(&pool, size_t, count);
    TRY(pool_check(&pool, cx));
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        targets[i] = i;
        if (!keep[i])
            continue;
        memcpy(kept_sites + kept * dim, sites + i * dim, dim * sizeof *sites);
        weights[kept] = all->weights[i];
        rows[kept++] = i;
    }
    Predictors predictors = {.rows = rows};
    Holdout holdout;
    TRY(clusters_build(&predictors.tree, dim, kept, kept_sites, weights, &pool, cx));
    TRY(holdout_create(all, sites, &predictors, count, targets, NULL, WIDTH, &pool, &holdout, cx));
    TRY(holdout_predict(&holdout, kernel, cx));
    for (size_t column = 0; column < all->columns; column++) {
        for (size_t i = 0; i < count; i++)
            scratch[i] = standardised(&holdout, i, column);
        const double reach = limit * gsl_stats_median(scratch, 1, count) / MEDIAN_NORMAL;
        for (size_t i = 0; i < count; i++)
            keep[i] = (column == 0 || keep[i]) &&
                      !(reach > 0 && standardised(&holdout, i, column) > reach);
    }
    return OK;
}

Status screen_outliers(const Readings *all, const Candidate *candidate, bool rough, Pool *pool,
                       Readings *kept, Context *cx)
{
    const size_t count = all->probes.count;
    SCOPED_POOL(work);
    bool *keep = NEW(&work, bool, count);
    double *scratch = NEW(&work, double, count);
    TRY(pool_check(&work, cx));
    GapTest test;
    __attribute__((cleanup(tuner_free))) Tuner tuner = {0};
    Candidate judging = *candidate;
    double score;
    TRY(gap_test_create(all, candidate->map, &work, &test, cx));
    TRY(tuner_init(&tuner, NULL, &test, candidate, cx));
    if (rough)
        judging.log_lambda = tuner_lambda_unit(&tuner, &judging.criterion) + ROUGH_LAMBDA;
    TRY(tuner_score(&tuner, &judging, &score, NULL, cx));
    for (size_t i = 0; i < count; i++)
        keep[i] = true;
    TRY(keep_bulk(all, scratch, keep, cx));
    for (size_t pass = 0; pass < PASSES; pass++) {
        progress(cx, "setting outliers aside", (double)pass / PASSES, NAN);
        TRY(judge(all, &tuner.kernel, LIMITS[pass], scratch, keep, cx));
    }
    return readings_select(all, keep, pool, kept, cx);
}
