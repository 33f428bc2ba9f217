// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/readings.h"

#include <gsl/gsl_cdf.h>
#include <gsl/gsl_sort_ulong.h>
#include <gsl/gsl_statistics_double.h>

#include "solve/auto/search.h"
#include "solve/outliers.h"

// In local deviations: what outliers are drawn in to, and where they start under a robust loss.
static const double DRAWN_TO = 4, ROBUST_LIMIT = 3.5;

// The most that a value lies beyond the bulk, in units of its range.
static const double FARTHEST = 1e6;

// Fewer readings than this cannot tell which of them are outliers.
enum { SCREENED_FROM = 8 };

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

static Status pick_targets(const Readings *readings, const KdTree *tree, size_t *targets,
                           Context *cx)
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
    return OK;
}

typedef struct {
    double limit;    // in deviations
    bool thorough;   // or a long table is searched only where a value stands out nearby
    Holdout holdout; // in the end, of the outliers alone
    double *sizes;   // of their errors, in local deviations
    double *scales;  // by column: the usual standardised error
    double *floors;  // by column: the least error that counts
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
static void suspect(Screen *screen)
{
    const Holdout *holdout = &screen->holdout;
    double alone = 0;
    for (size_t i = 0; i < holdout->count; i++) {
        const double size = size_of(screen, i, false);
        screen->aside[holdout_target(holdout, i)] = size > SUSPECT;
        alone += size > 2 * screen->limit && supporters(screen, i, 0) < 2;
    }
    const double share = alone / (double)holdout->readings->probes.count;
    for (screen->needed = 2;
         screen->needed < screen->near &&
         alone * gsl_cdf_binomial_Q((unsigned)screen->needed - 1, share, (unsigned)screen->near) >
             BY_CHANCE;)
        screen->needed++;
}

// Keeps the predictions beyond the limit, and gives how many are taken back.
static size_t sift(Screen *screen)
{
    Holdout *holdout = &screen->holdout;
    const size_t count = holdout->count, columns = holdout->readings->columns;
    holdout->count = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t at = holdout->count;
        holdout->count += screen->aside[holdout_target(holdout, i)] =
            (screen->sizes[at] = size_of(screen, i, true)) > screen->limit;
        memmove(holdout->members + at * holdout->width, holdout->members + i * holdout->width,
                holdout->width * sizeof *holdout->members);
        memmove(holdout->errors + at * columns, holdout->errors + i * columns,
                columns * sizeof(double));
    }
    return count - holdout->count;
}

// Under the map that a search starts from. Absurd values are cut short first.
static Status screen_readings(const AutoProblem *problem, const Anisotropy *anisotropy,
                              Readings *readings, Pool *pool, Screen *screen, Context *cx)
{
    const size_t count = readings->probes.count, dim = readings->probes.dim,
                 columns = readings->columns;
    screen->scales = NEW(pool, double, columns), screen->floors = NEW(pool, double, columns);
    screen->aside = NEW(pool, bool, count), screen->sizes = NEW(pool, double, count);
    if (count < SCREENED_FROM)
        return OK;
    Candidate rough = {
        .criterion = {CRITERION_DUCHON, (double)readings->kernel_dim / 2 + EXPONENT, 0}, 1};
    anisotropy_map(anisotropy, rough.map);
    if (problem->scale)
        TRY(first_map(readings, !problem->unlike_axes, rough.map, cx));
    TRY(bound_values(readings, cx));
    Predictors all;
    TRY(predictors_create(readings, rough.map, pool, &all, cx));
    size_t *targets = NEW(pool, size_t, count);
    shuffle(count, targets);
    const bool quick = !screen->thorough && count > 2 * (size_t)DRAWN;
    if (quick)
        TRY(pick_targets(readings, &all.tree.boxes, targets, cx));
    Holdout *holdout = &screen->holdout;
    TRY(holdout_create(readings, &all, quick ? 2 * (size_t)DRAWN : count, targets, NULL,
                       size_min(size_max(WIDTH, 8 * dim), 96), pool, holdout, cx));
    holdout->aside = screen->aside;
    screen->near = size_min(4 * readings->kernel_dim, holdout->width - 1);
    const double spacing = holdout_spacing(holdout, rough.map, SPACING_RANK);
    if (!(spacing > 0)) {
        holdout->count = 0;
        return OK;
    }
    rough.log_lambda = LAMBDA + log(typical_weight(readings)) +
                       lambda_for_spacing(&rough.criterion, readings->kernel_dim, spacing);
    __attribute__((cleanup(trial_kernel_free))) TrialKernel kernel = {0};
    TRY(trial_kernel_set(&kernel, NULL, readings, &rough, spacing, cx));
    // Outliers inflate the deviations until they are set aside.
    double before = INFINITY;
    for (size_t pass = 0;; pass++) {
        progress(cx, "seeking outliers", NAN, NAN);
        TRY(holdout_predict(holdout, (Trials){.kernel = &kernel}, cx));
        TRY(find_scales(screen, quick ? DRAWN : count, cx));
        const double now = dot(columns, screen->scales, screen->scales);
        if (pass == PASSES_MAX || !(now < SETTLED * before))
            break;
        suspect(screen);
        before = now;
    }
    for (size_t pass = 0; (sift(screen) || pass == 0) && pass < PASSES_MAX; pass++)
        TRY(holdout_predict(holdout, (Trials){.kernel = &kernel}, cx));
    return OK;
}

Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *pool, AutoChoice *choice,
                     Context *cx)
{
    SCOPED_POOL(scratch);
    Screen screen = {problem->robust ? ROBUST_LIMIT : OUTLIER_LIMIT, .thorough = problem->robust};
    TRY(screen_readings(problem, &choice->anisotropy, readings, &scratch, &screen, cx));
    if (problem->robust) {
        bool *keep = screen.aside;
        for (size_t i = 0; i < readings->probes.count; i++)
            keep[i] = !screen.aside[i];
        return readings_select(readings, keep, pool, readings, cx);
    }
    const size_t columns = readings->columns;
    choice->outlier_count = screen.holdout.count, choice->outlier_size = 0;
    for (size_t i = 0; i < screen.holdout.count; i++) {
        const size_t at = holdout_target(&screen.holdout, i);
        if (screen.sizes[i] >= choice->outlier_size)
            choice->outlier_row = readings->rows[at], choice->outlier_size = screen.sizes[i];
        add_scaled(columns, DRAWN_TO / screen.sizes[i] - 1, screen.holdout.errors + i * columns,
                   readings->values + at * columns);
    }
    return OK;
}

Status find_outliers(const AutoProblem *problem, const Anisotropy *anisotropy, size_t width,
                     double limit, Pool *pool, size_t *count, size_t **outliers, Context *cx)
{
    *count = 0, *outliers = NULL;
    if (!probes_are_values(&problem->probes))
        return FAIL(cx, BAD_CALL,
                    "--outliers takes only values at points; for other measures there is --loss");
    for (size_t first = 0; first < problem->columns; first += width) {
        SCOPED_POOL(work);
        Readings readings;
        Screen screen = {limit, .thorough = true};
        TRY(gather_readings(problem, first, width, &work, &readings, cx));
        TRY(screen_readings(problem, anisotropy, &readings, &work, &screen, cx));
        RESIZE(pool, *outliers, *count + screen.holdout.count);
        for (size_t i = 0; i < screen.holdout.count; i++)
            (*outliers)[(*count)++] =
                readings.rows[holdout_target(&screen.holdout, i)] * problem->columns + first;
    }
    gsl_sort_ulong(*outliers, 1, *count);
    return OK;
}
