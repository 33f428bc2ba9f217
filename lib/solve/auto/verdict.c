// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/judges.h"

// Adds slope times d to the slopes, and curvature times d d' to the curvatures.
static void add_change(size_t count, const double *d, size_t stride, double slope, double curvature,
                       Verdict *verdict)
{
    for (size_t v = 0; v < count; v++) {
        verdict->slopes[v] += slope * d[v * stride];
        for (size_t w = 0; w < count; w++)
            verdict->curvatures[v * count + w] += curvature * d[v * stride] * d[w * stride];
    }
}

// An error is the field's and the noise's together, so a precise reading counts twice at most.
static double say_of(const GapTest *test, const Holdout *holdout, size_t i)
{
    const double weight = holdout->readings->weights[holdout_target(holdout, i)];
    return holdout_has_predictors(holdout, i) ? weight / (weight + test->typical_weight) : 0;
}

static void add_squares(const GapTest *test, const Holdout *holdout, size_t column, size_t variants,
                        double share, Verdict *verdict)
{
    const size_t columns = holdout->readings->columns;
    double sum = DBL_MIN;
    for (size_t i = 0; i < holdout->count; i++)
        sum += say_of(test, holdout, i) * pow(holdout->errors[i * columns + column], 2);
    verdict->score += share * log(sum);
    for (size_t i = 0; i < holdout->count && sum > DBL_MIN; i++) {
        const double error = holdout->errors[i * columns + column],
                     own = share * say_of(test, holdout, i) / sum;
        verdict->shares[test->regions[holdout_target(holdout, i)]] += own * error * error;
        add_change(variants, holdout->changes + i * variants * (columns + 1) + column, columns + 1,
                   2 * own * error, 2 * own, verdict);
    }
}

// The first few predictions only fix the free terms.
static void add_deviance(const GapTest *test, const Holdout *holdout, size_t column,
                         size_t variants, Verdict *verdict)
{
    const Readings *readings = holdout->readings;
    const size_t columns = readings->columns,
                 first = size_min(2 * readings->probes.dim + readings->covariate_count + 1,
                                  holdout->count / 2);
    const double count = (double)(holdout->count - first);
    double scale = 0, logs = 0, widening[VARIABLES_MAX] = {0};
    for (size_t i = first; i < holdout->count; i++)
        scale += pow(holdout->errors[i * columns + column], 2) / holdout->variances[i] / count,
            logs += log(holdout->variances[i]) / count;
    if (scale == 0) // a column that follows the trend suits every criterion
        return;
    verdict->score += count * (log(scale) + logs);
    for (size_t i = first; i < holdout->count; i++) {
        const double error = holdout->errors[i * columns + column],
                     precision = 1 / scale / holdout->variances[i],
                     square = error * error * precision;
        verdict->shares[test->regions[holdout_target(holdout, i)]] +=
            square + log(holdout->variances[i]) - logs;
        const double *changes = holdout->changes + i * variants * (columns + 1);
        add_change(variants, changes + column, columns + 1, 2 * error * precision, 2 * precision,
                   verdict);
        add_change(variants, changes + columns, columns + 1, 1 - square, 1, verdict);
        for (size_t v = 0; v < variants; v++)
            widening[v] += changes[v * (columns + 1) + columns];
    }
    add_change(variants, widening, 1, 0, -1 / count, verdict); // which the scale takes up
}

Status gap_test_judge(const GapTest *test, bool likely, Trials trials, Verdict *verdict,
                      Context *cx)
{
    const size_t columns = test->across.readings->columns;
    *verdict = (Verdict){0};
    for (int kind = 0; kind < (likely ? 1 : 2); kind++) {
        SCOPED_POOL(pool);
        Holdout holdout = likely ? test->ordered : kind ? test->beside : test->across;
        holdout.changes = NEW(&pool, double, holdout.count, trials.count, columns + 1);
        TRY(holdout_predict(&holdout, trials, cx));
        for (size_t column = 0; column < columns; column++)
            if (likely)
                add_deviance(test, &holdout, column, trials.count, verdict);
            else
                add_squares(test, &holdout, column, trials.count,
                            (kind ? test->beside_share : 1 - test->beside_share) / (double)columns,
                            verdict);
    }
    if (!isfinite(verdict->score) || !isfinite(dot(trials.count, verdict->slopes, verdict->slopes)))
        verdict->score = INFINITY;
    return OK;
}
