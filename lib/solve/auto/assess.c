// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/search.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

enum { STIFFENINGS_MAX = 30 };

// A spot tells of the errors among its predictors too, with this share.
static const double BESIDE_SHARE = 0.4;

// So many predictions fix a variance well enough.
enum { FAIR_SAMPLE = 500 };

// 1 less the leverage: the share of a held-out error that is left in the residual of the fit.
static double left_over(const Holdout *beside, const TrialKernel *kernel, size_t i)
{
    return fmin(1, kernel->lambda / beside->readings->weights[holdout_target(beside, i)] /
                       beside->variances[i]);
}

double tuner_leverage(const Tuner *tuner)
{
    const Holdout *beside = &tuner->test.beside;
    double sum = 0;
    for (size_t i = 0; i < beside->count; i++)
        sum += 1 - left_over(beside, &tuner->kernel, i);
    return sum / (double)beside->count;
}

// The deviation of a reading of unit weight, from RSS / (n - df) over the targets and the repeats.
static double noise_deviation(const Holdout *beside, const TrialKernel *kernel)
{
    const size_t columns = beside->readings->columns;
    const double each = (double)beside->readings->probes.count / (double)beside->count;
    double squares = 0, freedom = beside->readings->repeats * (double)columns;
    for (size_t k = 0; k < columns; k++)
        squares += beside->readings->scatter[k];
    for (size_t i = 0; i < beside->count; i++) {
        const double left = holdout_has_predictors(beside, i) ? left_over(beside, kernel, i) : 0;
        const double *errors = beside->errors + i * columns;
        squares += each * beside->readings->weights[holdout_target(beside, i)] * left * left *
                   dot(columns, errors, errors);
        freedom += each * left * (double)columns;
    }
    return freedom > 0 ? sqrt(squares / freedom) : 0;
}

// The factor on the kernel, in the working coordinates, that explains a column's errors. It is a
// ratio of sums, so that the wide gaps count most: errors are large there, and a sensor's blur
// makes those beside the samples look too small.
static double kernel_variance(const GapTest *test, size_t column)
{
    double squares = 0, variances = 0, count = 0;
    for (int kind = 0; kind < 2 && count < FAIR_SAMPLE; kind++) {
        const Holdout *holdout = kind ? &test->beside : &test->across;
        for (size_t i = 0; i < holdout->count; i++)
            if (holdout_has_predictors(holdout, i)) {
                const double error = holdout->errors[i * holdout->readings->columns + column];
                squares += error * error;
                variances += holdout->variances[i];
                count++;
            }
    }
    return squares / variances;
}

static Status find_spots(const Holdout *across, Pool *pool, AutoChoice *choice, Context *cx)
{
    const size_t columns = across->readings->columns;
    choice->spot_count = across->count;
    choice->spot_rows = NEW(pool, size_t, across->count);
    choice->spot_ratios = NEW(pool, double, across->count);
    for (size_t column = 0; column < columns; column++) {
        double errors = DBL_MIN, roughness = DBL_MIN;
        for (size_t i = 0; i < across->count; i++) {
            errors += pow(across->errors[i * columns + column], 2) / across->variances[i];
            roughness += across->roughness[i * columns + column];
        }
        for (size_t i = 0; i < across->count; i++) {
            choice->spot_rows[i] = across->readings->rows[holdout_target(across, i)];
            choice->spot_ratios[i] +=
                (double)across->count / (double)columns *
                ((1 - BESIDE_SHARE) * pow(across->errors[i * columns + column], 2) /
                     across->variances[i] / errors +
                 BESIDE_SHARE * across->roughness[i * columns + column] / roughness);
        }
    }
    return OK;
}

Candidate candidate_of_choice(const AutoProblem *problem, const AutoChoice *choice)
{
    Candidate candidate = {choice->criterion, choice->degree, log(choice->lambda),
                           .added = choice->added.count ? choice->added : problem->added};
    anisotropy_map(&choice->anisotropy, candidate.map);
    return candidate;
}

Status candidate_assess(const Readings *readings, const Candidate *candidate, double weight,
                        Pool *pool, AutoChoice *choice, Context *cx)
{
    SCOPED_TUNER(tuner) = {.readings = readings};
    const GapTest *test = &tuner.test;
    TRY(tuner_start(&tuner, TEST_ASSESSES, candidate, cx));
    TRY(tuner_judge(&tuner, candidate, cx));
    choice->deviation = noise_deviation(&test->beside, &tuner.kernel);
    // The mean of repeats has less noise than one of them, which is what users will meet.
    const double noise = choice->deviation / sqrt(weight),
                 hidden = noise * sqrt(fmax(1 - weight / test->typical_weight, 0));
    choice->cv = fmax(hypot(holdout_error(&test->across), hidden), noise);
    choice->near = holdout_error(&test->beside);
    for (size_t column = 0; column < readings->columns; column++)
        choice->variances[readings->first + column] =
            exp(log(kernel_variance(test, column)) - tuner.kernel.log_factor);
    return probes_are_values(&readings->probes) ? find_spots(&test->across, pool, choice, cx) : OK;
}

double stiffening(double leverage)
{
    return fmin(fmax((1 - ROBUST_LEVERAGE) / (1 - leverage), 1.3), 1e3);
}

Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx)
{
    SCOPED_TUNER(tuner) = {.readings = readings};
    TRY(tuner_start(&tuner, TEST_ASSESSES, candidate, cx));
    for (int step = 0; step < STIFFENINGS_MAX; step++) {
        TRY(tuner_judge(&tuner, candidate, cx));
        const double leverage = tuner_leverage(&tuner);
        if (!(leverage > ROBUST_LEVERAGE))
            break;
        candidate->log_lambda += log(stiffening(leverage));
    }
    return OK;
}

double gap_variance(double order, double gap)
{
    return pow(gap / 4, 2 * order - 1) / (2 * order - 1) / pow(tgamma(order), 2);
}

Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx)
{
    const size_t count = readings->probes.count;
    SCOPED_POOL(pool);
    double *sites = GRANTED(map_sites(&readings->probes, candidate->map, &pool)), widest = 0;
    gsl_sort(sites, 1, count);
    for (size_t i = 1; i < count; i++)
        widest = fmax(widest, sites[i] - sites[i - 1]);
    const double variance = gap_variance(candidate->criterion.order, widest);
    for (size_t column = 0; column < readings->columns; column++) {
        double low, high;
        gsl_stats_minmax(&low, &high, readings->values + column, readings->columns, count);
        *wild |= sqrt(variances[column] * variance) > high - low;
    }
    return OK;
}
