// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/assess.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "solve/auto/choose.h"
#include "solve/auto/tune.h"

enum { STIFFENINGS_MAX = 30 };

Status candidate_assess(const Readings *readings, const Candidate *candidate, double *cv,
                        double *deviation, double *variances, Context *cx)
{
    SCOPED_POOL(pool);
    __attribute__((cleanup(tuner_free))) Tuner tuner = {0};
    GapTest test;
    double score;
    TRY(gap_test_create(readings, candidate->map, &pool, &test, cx));
    TRY(tuner_init(&tuner, NULL, &test, candidate, cx));
    TRY(tuner_score(&tuner, candidate, &score, NULL, cx));
    *cv = holdout_error(&test.across);
    *deviation = gap_test_noise(&test, &tuner.kernel);
    for (size_t column = 0; column < readings->columns; column++)
        variances[column] = exp(log(gap_test_variance(&test, column)) - tuner.kernel.log_factor);
    return OK;
}

Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx)
{
    SCOPED_POOL(pool);
    __attribute__((cleanup(tuner_free))) Tuner tuner = {0};
    GapTest test;
    TRY(gap_test_create(readings, candidate->map, &pool, &test, cx));
    TRY(tuner_init(&tuner, NULL, &test, candidate, cx));
    for (int step = 0; step < STIFFENINGS_MAX; step++) {
        double score;
        TRY(tuner_score(&tuner, candidate, &score, NULL, cx));
        const double left = 1 - gap_test_leverage(&test, &tuner.kernel);
        if (!(left < 1 - ROBUST_LEVERAGE))
            break;
        candidate->log_lambda += log(fmin(fmax((1 - ROBUST_LEVERAGE) / left, 1.3), 1e3));
    }
    return OK;
}

// In the middle of a gap G between well known ends, order r has the variance
// (G / 4)^(2r - 1) / ((2r - 1) (r - 1)!^2).
Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx)
{
    const size_t count = readings->probes.count;
    const double order = candidate->criterion.order;
    SCOPED_POOL(pool);
    double *sites = map_sites(&readings->probes, candidate->map, &pool), widest = 0;
    TRY(pool_check(&pool, cx));
    gsl_sort(sites, 1, count);
    for (size_t i = 1; i < count; i++)
        widest = fmax(widest, sites[i] - sites[i - 1]);
    const double variance =
        pow(widest / 4, 2 * order - 1) / (2 * order - 1) / pow(tgamma(order), 2);
    for (size_t column = 0; column < readings->columns; column++) {
        double low, high;
        gsl_stats_minmax(&low, &high, readings->values + column, readings->columns, count);
        *wild |= sqrt(variances[column] * variance) > high - low;
    }
    return OK;
}
