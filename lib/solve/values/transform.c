// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/values/values.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>

#include "measure/value_map.h"
#include "solve/auto/search.h"

// The skewness of an exponential distribution; and the fewest values that can show one.
static const double STRONG_SKEW = 2;
enum { LEAST_COUNT = 20 };

// A transform costs slopes and means, so it must cut the loss to this share.
static const double WORTH_IT = 0.985;

// Where there are zeros, the constant of the logarithm over the median of the rest.
static const double SHIFT = 0.1;

static const double LEVELS[] = {0.05, 0.25, 0.5, 0.75, 0.95};

bool values_are_skewed(size_t count, const double *values, size_t stride)
{
    double given = 0, mean = 0, squares = 0, cubes = 0;
    for (const double *value = values; value < values + count * stride; value += stride) {
        if (*value < 0)
            return false;
        if (!isnan(*value))
            mean += (*value - mean) / ++given;
    }
    for (const double *value = values; value < values + count * stride; value += stride)
        if (!isnan(*value))
            squares += pow(*value / mean - 1, 2), cubes += pow(*value / mean - 1, 3);
    return given >= LEAST_COUNT && cubes * sqrt(given) > STRONG_SKEW * pow(squares, 1.5);
}

// As in a model, the variance follows the errors nearby, by half.
static double pinball(const Holdout *holdout, ValueMap map)
{
    double squares = 0, roughness = 0, loss = 0;
    for (size_t i = 0; i < holdout->count; i++)
        roughness += holdout->roughness[i] / (double)holdout->count;
    for (size_t i = 0; i < holdout->count; i++)
        squares += pow(holdout->errors[i], 2) / holdout->variances[i] /
                   (roughness + holdout->roughness[i]) / (double)holdout->count;
    for (size_t k = 0; k < sizeof LEVELS / sizeof *LEVELS; k++) {
        const double z = gsl_cdf_ugaussian_Pinv(LEVELS[k]);
        for (size_t i = 0; i < holdout->count; i++) {
            const double value = holdout->readings->values[holdout_target(holdout, i)],
                         spread = sqrt(squares * holdout->variances[i] *
                                       (roughness + holdout->roughness[i])),
                         miss = value_backward(map, value) -
                                value_backward(map, value - holdout->errors[i] + z * spread);
            loss += holdout_has_predictors(holdout, i) ? miss * (LEVELS[k] - (miss < 0)) : 0;
        }
    }
    return loss;
}

Status values_transform(const AutoProblem *problem, const AutoChoice *start, ValueMap *map,
                        Context *cx)
{
    SCOPED_POOL(pool);
    ValueMap maps[] = {{VALUES_PLAIN, 0}, {VALUES_POWER, 0.5}, {VALUES_LOG, 0}};
    AutoProblem quick = *problem;
    quick.sigmas = NULL, quick.added = (AddedTerms){0}, quick.cycle_count = 0;
    quick.lambda = true, quick.terms = quick.series = quick.rotation = quick.likeliest = false;
    Readings all, readings;
    *map = *maps;
    TRY(gather_readings(&quick, 0, quick.columns, &pool, &all, cx));
    TRY(readings_merge(&all, all.probes.sites, &pool, &readings, cx));
    const size_t count = readings.probes.count;
    if (count < LEAST_COUNT || !probes_are_values(&all.probes) ||
        gsl_stats_min(all.values, 1, all.probes.count) < 0 ||
        !(gsl_stats_skew(readings.values, 1, count) > 0))
        return OK;
    double *positive = NEW(&pool, double, all.probes.count);
    size_t positives = 0;
    for (size_t i = 0; i < all.probes.count; i++)
        positives += (positive[positives] = all.values[i]) > 0;
    if (positives < all.probes.count)
        maps[2].parameter = round_to_digits(SHIFT * gsl_stats_median(positive, 1, positives), 1);
    double *roots = NEW(&pool, double, problem->probes.count),
           *given = COPY(&pool, readings.values, count);
    for (size_t i = 0; i < problem->probes.count; i++)
        roots[i] = sqrt(problem->values[i]);
    quick.values = roots;
    AutoChoice choice = *start;
    TRY(auto_choose(&quick, &pool, &choice, cx));
    if (!isfinite(choice.cv))
        return OK;
    const Candidate candidate = candidate_of_choice(&quick, &choice);
    SCOPED_TUNER(tuner) = {.readings = &readings};
    TRY(find_strings(&readings, cx));
    TRY(tuner_start(&tuner, TEST_ASSESSES, &candidate, cx));
    TRY(tuner_judge(&tuner, &candidate, cx));
    double least = WORTH_IT * pinball(&tuner.test.across, *maps);
    for (size_t m = 1; m < sizeof maps / sizeof *maps; m++) {
        for (size_t i = 0; i < count; i++)
            readings.values[i] = value_forward(maps[m], given[i]);
        TRY(holdout_predict(&tuner.test.across, (Trials){.kernel = &tuner.kernel}, cx));
        const double loss = pinball(&tuner.test.across, maps[m]);
        if (loss < least)
            least = loss, *map = maps[m];
    }
    return OK;
}
