// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/choose.h"

#include <gsl/gsl_statistics_double.h>

#include "solve/auto/stages.h"
#include "solve/series/series.h"
#include "states/kalman.h"

// Validation of a model on gaps like those that the series has: each real length is cut out again
// at random places, and the rest predicts it.

enum { SERIES_REGIONS = 32 };

typedef struct {
    double squares;                // the mean squared error
    double shares[SERIES_REGIONS]; // of that, by stretch of the series
    double scale; // with `variances`: the same over the mean variance that the model claims
} GapErrors;

// As shares of the span: about what each fold cuts out, and the longest of its gaps.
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

// The model has no steady lines, and the series has lost them. The gaps depend on the series alone.
static Status series_cut_gaps(const Series *series, const SeriesModel *model, bool variances,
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

// Those that often win come first, so that others can be given up early.
static const Background FORMS[] = {
    {1, false, {0}}, {0, false, {1, 2}}, {1, false, {1}},   {0, false, {1}}, {2, false, {0}},
    {3, false, {0}}, {2, true, {0}},     {0, false, {2}},   {0, false, {3}}, {1, false, {2}},
    {2, false, {1}}, {0, false, {2, 1}}, {1, false, {1, 2}}};
enum { FORM_COUNT = sizeof FORMS / sizeof *FORMS };

// The greatest variance that a spline may have in the widest gap, over that of the values.
static const double MOST_SWING = 1;

// The gaps overrule the likelihood by this much in the logarithm of the squared error, plus so many
// standard errors.
static const double OVERRULING = 0.02, OVERRULING_ERRORS = 1;

enum { SPOTS_MAX = 1000 };

bool series_serves(const AutoProblem *problem, const Readings *readings, const AutoChoice *choice)
{
    const Criterion *criterion = &choice->criterion;
    return problem->series && readings->probes.dim == 1 && probes_are_values(&readings->probes) &&
           readings->columns <= 2 &&
           (readings->probes.count >= SERIES_LEAST ||
            (problem->cycle_count && readings->probes.count > 2 * (size_t)CHAIN_ORDER_MAX)) &&
           !problem->added.count && criterion->family == CRITERION_DUCHON &&
           (problem->order ||
            (criterion->order == floor(criterion->order) && criterion->order <= CHAIN_ORDER_MAX));
}

static bool allows(const AutoProblem *problem, const AutoChoice *given, const Background *form)
{
    if (form->taut)
        return problem->tension;
    if (form->orders[0])
        return problem->terms && (problem->lambda || given->lambda == 0) &&
               (double)form->order <= (problem->most_order > 0 ? problem->most_order : ORDER_MAX);
    return problem->order
               ? problem->most_order == 0 || (double)form->order <= fmax(problem->most_order, 1)
               : (double)form->order == given->criterion.order;
}

// The likelihood may take a sensor's blur for a smooth field, so gaps may prefer these forms.
static bool is_rough(const Background *form)
{
    return form->order <= 1 && form->orders[0] <= 1 && form->orders[1] == 0;
}

// With a given lambda, the noise follows the free chain, by a ratio that depends on its order.
static void tie_noise(const AutoProblem *problem, const AutoChoice *given, const Background *form,
                      Study *study)
{
    const Series *series = study->series;
    study->noise_ratio = problem->lambda ? -1
                                         : given->lambda / series->copies / series->weight /
                                               pow(series->span / *given->anisotropy.scale,
                                                   2 * (double)form->order - 1);
}

typedef struct {
    SeriesModel model;
    double score;
    GapErrors errors;
} Finalist;

static Status cut_gaps(const Study *study, bool variances, Finalist *finalist, Context *cx)
{
    SeriesModel model = finalist->model;
    model.space.count = first_steady(&model.space);
    const Status status = series_cut_gaps(&study->rest, &model, variances, &finalist->errors, cx);
    finalist->errors.squares = status == OK ? finalist->errors.squares : NAN;
    return status == ILL_CONDITIONED ? OK : status;
}

static Status choose_background(const AutoProblem *problem, const AutoChoice *given, Study *study,
                                Finalist *best, Context *cx)
{
    SCOPED_POOL(pool);
    Finalist *all = NEW(&pool, Finalist, FORM_COUNT), *likeliest = NULL;
    for (size_t k = 0; k < FORM_COUNT; k++) {
        Finalist *own = &all[k];
        *own = (Finalist){.model = study->estimate.model, .score = INFINITY};
        if (!allows(problem, given, &FORMS[k]))
            continue;
        tie_noise(problem, given, &FORMS[k], study);
        TRY(background_fit(study, &FORMS[k],
                           likeliest && !is_rough(&FORMS[k]) ? likeliest->score : INFINITY,
                           &own->model, &own->score, cx));
        own->score += VARIABLE_PRICE * (double)background_variables(&FORMS[k]);
        if (likeliest && FORMS[k].order > 1 && !FORMS[k].taut &&
            background_swing(study->series, &own->model) > MOST_SWING)
            own->score = INFINITY;
        if (!likeliest || own->score < likeliest->score)
            likeliest = own;
    }
    for (size_t k = 0; k < FORM_COUNT; k++)
        if ((isfinite(all[k].score) && is_rough(&FORMS[k])) || all + k == likeliest)
            TRY(cut_gaps(study, false, &all[k], cx));
    *best = *likeliest;
    double most = 0;
    for (const Finalist *rival = all; rival < all + FORM_COUNT; rival++) {
        const double doubt =
            sqrt(squared_distance(SERIES_REGIONS, rival->errors.shares, likeliest->errors.shares));
        const double gain = log(likeliest->errors.squares / rival->errors.squares) - OVERRULING -
                            OVERRULING_ERRORS * doubt;

        if (rival->errors.squares > 0 && gain > most)
            most = gain, *best = *rival;
    }

    return OK;
}

// Finds the spots: over runs of rows, the mean square of their standardised errors when predicted
// from all the rest. A robust fit is first stiffened, since one that could follow single readings
// would follow outliers too.
static Status leave_out(const Study *study, bool stiffen, SeriesModel *model, Pool *pool,
                        AutoChoice *choice, Context *cx)
{
    const Series *series = &study->rest;
    const size_t count = series->count, columns = series->columns;
    StateSpace space = model->space;
    space.count = first_steady(&space);
    SCOPED_POOL(scratch);
    Kalman kalman;
    double *ridge = NEW(&scratch, double, count), *squares = NEW(&scratch, double, count);
    const size_t spots = choice->spot_count = size_min(count, SPOTS_MAX);
    choice->spot_rows = NEW(pool, size_t, spots), choice->spot_ratios = NEW(pool, double, spots);
    TRY(kalman_create(&space, count, series->sites, 0, columns, &scratch, &kalman, cx));
    for (;;) {
        for (size_t i = 0; i < count; i++)
            ridge[i] = model->noise * series->noise[i];
        TRY(solve(series, &kalman, ridge, squares, cx));
        const double leverage = 1 - inner_product(count, ridge, squares) / (double)count;
        if (!stiffen || !(leverage > ROBUST_LEVERAGE))
            break;
        model->noise *= stiffening(leverage);
    }
    for (size_t i = 0; i < count; i++) {
        const double *own = kalman.numbers + i * columns;
        squares[i] = dot(columns, own, own) / squares[i];
    }
    const double mean = gsl_stats_mean(squares, 1, count) + DBL_MIN;
    for (size_t k = 0; k < spots; k++) {
        const size_t first = k * count / spots, end = (k + 1) * count / spots;
        choice->spot_rows[k] = series->rows[(first + end) / 2];
        choice->spot_ratios[k] = gsl_stats_mean(squares + first, 1, end - first) / mean;
    }
    return OK;
}

static Status study_series(const AutoProblem *problem, const AutoChoice *given,
                           const Series *series, Pool *pool, Study *study, Finalist *best,
                           Context *cx)
{
    double *frequencies = NEW(pool, double, problem->cycle_count), deviance;
    *study = (Study){.given_count = problem->cycle_count, .given = frequencies};
    TRY(study_open(series, pool, study, cx));
    for (size_t g = 0; g < problem->cycle_count; g++)
        frequencies[g] = 2 * M_PI * series->span / problem->cycles[g];
    const Background *first = allows(problem, given, &AMPLE_BACKGROUND) ? &AMPLE_BACKGROUND : FORMS;
    while (!allows(problem, given, first))
        first++;
    const bool cycles = problem->cycle_count || (problem->seeks_cycles && problem->terms);
    tie_noise(problem, given, first, study);
    if (cycles || series->terms > 1) {
        TRY(background_fit(study, first, INFINITY, &study->estimate.model, &deviance, cx));
        TRY(study_solve(study, cx));
    }
    if (cycles)
        TRY(seek_cycles(study, first, cx));
    round_periods(study, problem->time);
    return choose_background(problem, given, study, best, cx);
}

Status series_choose(const AutoProblem *problem, const Readings *readings, Pool *pool,
                     AutoChoice *choice, double *variances, bool *varies, Context *cx)
{
    SCOPED_POOL(work);
    Series series;
    Study *study = NEW(&work, Study, 1);
    Finalist best;
    TRY(series_create(readings, &work, &series, cx));
    if (!(*varies = series.size > 0 && series.span > 0))
        return OK;
    TRY(study_series(problem, choice, &series, &work, study, &best, cx));
    TRY(leave_out(study, problem->robust && problem->lambda, &best.model, pool, choice, cx));
    TRY(cut_gaps(study, true, &best, cx));
    double variance;
    TRY(model_as_choice(problem, &series, &best.model, pool, choice, &variance, cx));
    choice->cv = series.size * sqrt(best.errors.squares);
    for (size_t column = 0; column < series.columns; column++)
        variances[column] = variance * best.errors.scale;
    return OK;
}
