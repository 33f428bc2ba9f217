// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/readings.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_statistics_double.h>

#include "solve/auto/search.h"
#include "solve/outliers.h"

// Readings beyond SUSPECT deviations are set aside, in passes that go on while the variance of the
// errors falls below SETTLED of itself. Then they are taken back in passes.
static const double SUSPECT = 2, SETTLED = 0.7;
enum { PASSES_MAX = 6, WIDTH = 24 };

// The kernel's exponent, and lambda in its logarithm over that which smooths one spacing.
static const double EXPONENT = 0.9, LAMBDA = 2;

// The share of a local variance that is that of all the readings.
static const double SHARED = 0.25;

// A neighbour supports a reading if it departs the same way by SUPPORT times as much. At most
// BY_CHANCE outliers may be expected to have support by chance.
static const double SUPPORT = 0.3, BY_CHANCE = 0.1;

// An error below this share of the spread of the values is never an outlier's.
static const double NEGLIGIBLE = 0.01;

// A quick search takes so many readings at random, and as many that stand out of a run nearby.
enum { DRAWN = 400, RUN = 12 };

static Status pick_targets(const Readings *readings, const KdTree *tree, size_t *targets,
                           size_t *count, Context *cx)
{
    const size_t columns = readings->columns;
    SCOPED_POOL(pool);
    Keyed *standing = NEW(&pool, Keyed, tree->count);
    for (size_t i = 0; i < tree->count; i++)
        standing[i].index = i;
    for (size_t first = 0; first < tree->count; first += RUN)
        for (size_t column = 0; column < columns; column++) {
            const size_t *rows = tree->order + size_min(first, tree->count - RUN);
            double sum = 0, squares = 0, values[RUN];
            for (size_t k = 0; k < RUN; k++) {
                values[k] = readings->values[rows[k] * columns + column] -
                            readings->values[*rows * columns + column];
                sum += values[k], squares += values[k] * values[k];
            }
            for (size_t k = 0; k < RUN; k++) {
                const double own = pow(values[k] - sum / RUN, 2), all = squares - sum * sum / RUN;
                standing[rows[k]].key = fmin(standing[rows[k]].key, -own * own / all);
            }
        }
    for (size_t i = 0; i < DRAWN; i++)
        standing[targets[i]].key = 1;
    select_least(standing, tree->count, DRAWN);
    for (size_t i = 0; i < DRAWN; i++)
        targets[DRAWN + i] = standing[i].index;
    *count = 2 * (size_t)DRAWN;
    return OK;
}

typedef struct {
    Holdout holdout;
    double *scales; // by column: the usual standardised error
    double *floors; // by column: the least error that counts
    bool *aside;
    size_t near, needed; // of so many neighbours, so many must support a reading

} Screen;

// From the first predictions, which are of random readings.
static Status find_scales(const Screen *screen, size_t count, Context *cx)
{
    const Holdout *holdout = &screen->holdout;
    const size_t columns = holdout->readings->columns;
    SCOPED_POOL(pool);
    double *sizes = NEW(&pool, double, 2, count), *values = sizes + count;
    for (size_t column = 0; column < columns; column++) {
        for (size_t i = 0; i < count; i++) {
            sizes[i] = fabs(holdout->errors[i * columns + column]) / sqrt(holdout->variances[i]);
            values[i] = holdout->readings->values[holdout_target(holdout, i) * columns + column];
        }
        // Where most of the ground is level, as with rain, the rest sets the scale.
        screen->scales[column] = fmax(gsl_stats_median(sizes, 1, count) / MEDIAN_NORMAL,
                                      gsl_stats_select(sizes, 1, count, count * 9 / 10) / 6);
        const double middle = gsl_stats_median(values, 1, count);
        size_t others = 0;
        for (size_t i = 0; i < count; i++)
            others += (values[others] = fabs(values[i] - middle)) > 0;
        screen->floors[column] = NEGLIGIBLE * gsl_stats_median(values, 1, others);
    }
    return OK;
}

static size_t supporters(const Screen *screen, size_t i, size_t column)
{
    const Holdout *holdout = &screen->holdout;
    const Readings *readings = holdout->readings;
    const size_t columns = readings->columns, width = holdout->width;
    const uint32_t *members = holdout->members + i * width, target = members[width - 1];
    const double error = holdout->errors[i * columns + column],
                 predicted = readings->values[target * columns + column] - error;
    size_t count = 0;
    for (size_t k = width - 1 - screen->near; k < width - 1; k++)
        count += members[k] != target &&
                 (readings->values[members[k] * columns + column] - predicted) / error > SUPPORT;
    return count;
}

// In deviations, of the worst column. Only `locally` do the neighbours have a say.
static double size_of(const Screen *screen, size_t i, bool locally)
{
    const Holdout *holdout = &screen->holdout;
    const size_t columns = holdout->readings->columns;
    double size = 0;
    for (size_t column = 0; column < columns && holdout_has_predictors(holdout, i); column++) {
        const double error = fabs(holdout->errors[i * columns + column]),
                     usual = pow(screen->scales[column], 2),
                     variance = locally
                                    ? SHARED * usual +
                                          (1 - SHARED) * holdout->roughness[i * columns + column]
                                    : usual;
        if (error > screen->floors[column] &&
            !(locally && supporters(screen, i, column) >= screen->needed))
            size = fmax(size, error / sqrt(variance * holdout->variances[i]));
    }
    return size;
}

// Sets the suspects aside. Where outliers are many, some are neighbours by chance, and it takes
// more of them to make a feature.
static void suspect(Screen *screen, double limit)
{
    const Holdout *holdout = &screen->holdout;
    double alone = 0;
    for (size_t i = 0; i < holdout->count; i++) {
        const double size = size_of(screen, i, false);
        screen->aside[holdout_target(holdout, i)] = size > SUSPECT;
        alone += size > 2 * limit && supporters(screen, i, 0) < 2;
    }
    const double share = alone / (double)holdout->readings->probes.count;
    for (screen->needed = 2;
         screen->needed < screen->near &&
         alone * gsl_cdf_binomial_Q((unsigned)screen->needed - 1, share, (unsigned)screen->near) >
             BY_CHANCE;)
        screen->needed++;
}

// Keeps the predictions beyond the limit, and gives how many are taken back.
static size_t sift(Screen *screen, double limit, double *sizes)
{
    Holdout *holdout = &screen->holdout;
    const size_t count = holdout->count, columns = holdout->readings->columns;
    holdout->count = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t at = holdout->count;
        holdout->count += screen->aside[holdout_target(holdout, i)] =
            (sizes[at] = size_of(screen, i, true)) > limit;
        memmove(holdout->members + at * holdout->width, holdout->members + i * holdout->width,
                holdout->width * sizeof *holdout->members);
        memmove(holdout->errors + at * columns, holdout->errors + i * columns,
                columns * sizeof(double));
    }
    return count - holdout->count;
}

Status find_outliers(const Readings *readings, const double *map, double limit, bool thorough,
                     Pool *pool, Outliers *found, Context *cx)
{
    const size_t dim = readings->probes.dim, columns = readings->columns;
    SCOPED_POOL(work);
    size_t count = readings->probes.count, random = count, *targets = NEW(&work, size_t, count);
    Screen screen = {.scales = NEW(&work, double, columns),
                     NEW(&work, double, columns),
                     NEW(&work, bool, count)};
    double *sizes = NEW(&work, double, count);
    Predictors all;
    TRY(predictors_create(readings, map, &work, &all, cx));
    shuffle(count, targets);
    if (!thorough && count > 2 * (size_t)DRAWN) {
        TRY(pick_targets(readings, &all.tree.boxes, targets, &count, cx));
        random = DRAWN;
    }
    Holdout *holdout = &screen.holdout;
    TRY(holdout_create(readings, &all, count, targets, NULL, size_min(size_max(WIDTH, 8 * dim), 96),
                       &work, holdout, cx));
    holdout->aside = screen.aside;
    screen.near = size_min(4 * readings->kernel_dim, holdout->width - 1);
    Candidate rough = {
        .criterion = {CRITERION_DUCHON, (double)readings->kernel_dim / 2 + EXPONENT, 0}, 1};
    memcpy(rough.map, map, dim * dim * sizeof *map);
    const double spacing = holdout_spacing(holdout, map, SPACING_RANK);
    *found = (Outliers){0};
    if (!(spacing > 0))
        return OK;
    rough.log_lambda = LAMBDA + log(typical_weight(readings)) +
                       lambda_for_spacing(&rough.criterion, readings->kernel_dim, spacing);
    __attribute__((cleanup(trial_kernel_free))) TrialKernel kernel = {0};
    TRY(trial_kernel_set(&kernel, NULL, readings, &rough, spacing, cx));
    // Outliers inflate the deviations until they are set aside.
    double before = INFINITY;
    for (size_t pass = 0;; pass++) {
        progress(cx, "seeking outliers", NAN, NAN);
        TRY(holdout_predict(holdout, (Trials){.kernel = &kernel}, cx));
        TRY(find_scales(&screen, random, cx));
        const double now = dot(columns, screen.scales, screen.scales);
        if (pass == PASSES_MAX || !(now < SETTLED * before))
            break;
        suspect(&screen, limit);
        before = now;
    }
    for (size_t pass = 0; (sift(&screen, limit, sizes) || pass == 0) && pass < PASSES_MAX; pass++)
        TRY(holdout_predict(holdout, (Trials){.kernel = &kernel}, cx));
    *found =
        (Outliers){holdout->count, NEW(pool, size_t, holdout->count),
                   NEW(pool, double, holdout->count, columns), NEW(pool, double, holdout->count)};
    rising_order(found->count, sizes, 1, targets);
    for (size_t k = 0; k < found->count; k++) {
        const size_t i = targets[found->count - 1 - k];
        found->readings[k] = holdout_target(holdout, i), found->sizes[k] = sizes[i];
        memcpy(found->errors + k * columns, holdout->errors + i * columns,
               columns * sizeof(double));
    }
    return OK;
}
