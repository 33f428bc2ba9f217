// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>

#include "solve/auto/search.h"

enum { SERIES_REGIONS = 32 };

// A model, and its errors on gaps like those that the series has: each real length is cut out again
// at random places, and the rest predicts it.
typedef struct {
    SeriesModel model;
    double score;
    double squares;                // the mean squared error; NAN if rounding wins
    double shares[SERIES_REGIONS]; // of that, by stretch of the series
    double scale; // with `variances`: the same over the mean variance that the model claims
} Finalist;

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

// Solves for what the steady lines leave. By row, `squares` gets those of the coefficients, and
// `diagonal`, unless NULL, that of the inverse.
static Status solve_rest(const Series *rest, const SeriesModel *model, const double *ridge,
                         double *squares, double *diagonal, Context *cx)
{
    StateSpace space = model->space;
    space.count = first_steady(&space);
    SCOPED_POOL(pool);
    Kalman kalman;
    TRY(kalman_create(&space, rest->count, rest->sites, 0, rest->columns, &pool, &kalman, cx));
    memcpy(kalman.numbers, rest->values, rest->count * rest->columns * sizeof(double));
    TRY(kalman_solve(&kalman, ridge, cx));
    for (size_t i = 0; i < rest->count; i++)
        squares[i] = dot(rest->columns, kalman.numbers + i * rest->columns,
                         kalman.numbers + i * rest->columns);
    return diagonal ? kalman_inverse_diagonal(&kalman, diagonal, cx) : OK;
}

// Sets the finalist's errors. The gaps depend on the series alone.
static Status cut_gaps(const Series *series, bool variances, Finalist *own, Context *cx)
{
    const size_t count = series->count;
    const SeriesModel *model = &own->model;
    SCOPED_POOL(pool);
    double *ridge = NEW(&pool, double, count), *squares = NEW(&pool, double, count),
           *diagonal = variances ? NEW(&pool, double, count) : NULL;
    *own = (Finalist){*model, .score = own->score};
    double weight = 0, claimed = 0;
    Random random = {1};
    for (size_t fold = 0; fold < FOLDS_LEAST || (fold < FOLDS_MOST && fold * count < SWEPT_ROWS);
         fold++) {
        cut_fold(series, model->noise, &random, ridge);
        const Status status = solve_rest(series, model, ridge, squares, diagonal, cx);
        if (status != OK) {
            own->squares = NAN;
            return status == ILL_CONDITIONED ? OK : status;
        }
        for (size_t i = 0; i < count; i++) {
            if (ridge[i] != CUT_NOISE)
                continue;
            // A precise reading counts twice at most.
            const double share = 1 / (1 + series->noise[i]);
            const double square =
                share * CUT_NOISE * CUT_NOISE * squares[i] / (double)series->columns;
            own->shares[i * SERIES_REGIONS / count] += square;
            own->squares += square, weight += share;
            claimed += diagonal ? share * (fmax(1 / diagonal[i] - CUT_NOISE, 0) +
                                           model->noise * series->noise[i])
                                : 0;
        }
    }
    for (size_t k = 0; k < SERIES_REGIONS; k++)
        own->shares[k] /= own->squares;
    own->scale = own->squares / claimed;
    own->squares /= weight;
    return OK;
}

// Those that often win come first, so that others can be given up early. The last is the ample one:
// with a random walk, a rough term and a smooth one, it can come near any other.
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

static bool serves(const AutoProblem *problem, const Readings *readings, const AutoChoice *choice)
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

static Status choose_background(const AutoProblem *problem, const AutoChoice *given, Study *study,
                                Finalist *best, Context *cx)
{
    SCOPED_POOL(pool);
    Finalist *all = NEW(&pool, Finalist, FORM_COUNT), *likeliest = NULL;
    for (size_t k = 0; k < FORM_COUNT; k++) {
        Finalist *own = &all[k];
        *own = (Finalist){.model = study->model, .score = INFINITY};
        if (!allows(problem, given, &FORMS[k]))
            continue;
        tie_noise(problem, given, &FORMS[k], study);
        TRY(background_fit(study, &FORMS[k],
                           likeliest && !is_rough(&FORMS[k]) ? likeliest->score : INFINITY,
                           &own->model, cx));
        const size_t variables =
            (FORMS[k].order > 0) + (size_t)FORMS[k].taut + 2 * fading_count(&FORMS[k]);
        own->score = own->model.deviance + VARIABLE_PRICE * (double)variables;
        if (likeliest && FORMS[k].order > 1 && !FORMS[k].taut &&
            own->model.space.chains->variance *
                    gap_variance((double)FORMS[k].order, study->series->gaps[GAP_QUANTILES - 1]) >
                MOST_SWING)
            own->score = INFINITY;
        if (!likeliest || own->score < likeliest->score)
            likeliest = own;
    }
    for (size_t k = 0; k < FORM_COUNT; k++)
        if ((isfinite(all[k].score) && is_rough(&FORMS[k])) || all + k == likeliest)
            TRY(cut_gaps(&study->rest, false, &all[k], cx));
    *best = *likeliest;
    double most = 0;
    for (const Finalist *rival = all; rival < all + FORM_COUNT; rival++) {
        const double doubt =
            sqrt(squared_distance(SERIES_REGIONS, rival->shares, likeliest->shares));
        const double gain =
            log(likeliest->squares / rival->squares) - OVERRULING - OVERRULING_ERRORS * doubt;

        if (rival->squares > 0 && gain > most)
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
    const size_t count = series->count;
    SCOPED_POOL(scratch);
    double *ridge = NEW(&scratch, double, count), *squares = NEW(&scratch, double, count),
           *diagonal = NEW(&scratch, double, count);
    const size_t spots = choice->spot_count = size_min(count, SPOTS_MAX);
    choice->spot_rows = NEW(pool, size_t, spots), choice->spot_ratios = NEW(pool, double, spots);

    for (;;) {
        for (size_t i = 0; i < count; i++)
            ridge[i] = model->noise * series->noise[i];
        TRY(solve_rest(series, model, ridge, squares, diagonal, cx));
        const double leverage = 1 - inner_product(count, ridge, diagonal) / (double)count;
        if (!stiffen || !(leverage > ROBUST_LEVERAGE))
            break;
        model->noise *= stiffening(leverage);
    }
    for (size_t i = 0; i < count; i++)
        squares[i] /= diagonal[i];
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
    double *frequencies = NEW(pool, double, problem->cycle_count);
    *study =
        (Study){series, .given_count = problem->cycle_count, .given = frequencies,
                .coefficients = NEW(pool, double, series->count, series->columns), .rest = *series};
    study->rest.values = COPY(pool, series->values, series->count, series->columns);
    for (size_t g = 0; g < problem->cycle_count; g++)
        frequencies[g] = 2 * M_PI * series->span / problem->cycles[g];
    const Background *ample = &FORMS[FORM_COUNT - 1],
                     *first = allows(problem, given, ample) ? ample : FORMS;
    while (!allows(problem, given, first))
        first++;
    const bool cycles = problem->cycle_count || (problem->seeks_cycles && problem->terms);
    tie_noise(problem, given, first, study);
    if (cycles || series->terms > 1) {
        TRY(background_fit(study, first, INFINITY, &study->model, cx));
        TRY(study_solve(study, cx));
    }
    if (cycles)
        TRY(seek_cycles(study, first, cx));
    round_periods(study, problem->time);
    return choose_background(problem, given, study, best, cx);
}

// A cycle that fades within this many turns is no more than a shape of the spectrum, and is not
// reported as one.
static const double LEAST_TURNS = 1;

enum { TEXT_SIZE = 16 * HARMONICS_MAX + 128 };

// The criterion is the free chain, or if that has no variance the first fading one. Gives how many
// chains that uses up.
static size_t set_criterion(const Series *series, const StateSpace *space, AutoChoice *choice,
                            double *variance)
{
    const size_t main = space->chains->variance == 0;
    const Chain *chain = &space->chains[main];
    const double length = series->span / *choice->anisotropy.scale;
    Criterion *criterion = &choice->criterion;
    *criterion =
        (Criterion){main               ? CRITERION_MATERN
                    : chain->decay > 0 ? CRITERION_TENSION
                                       : CRITERION_DUCHON,
                    (double)chain->order, round_to_digits(chain->decay / length, ESTIMATE_DIGITS)};
    *variance = series->size * series->size * chain->variance /
                (main ? family_of(criterion)->at_zero(criterion, 1, 0)
                      : pow(length, 2 * criterion->order - 1));
    return main + 1;
}

// Writes the term that starts at this chain, and gives the first chain after it.
static const Chain *write_term(const Series *series, const Chain *first, const Chain *end,
                               double unit, char *text)
{
    const Chain *chain = first;
    text += sprintf(text, "variance=");
    for (size_t harmonic = 1; chain < end && (chain == first || same_term(first, chain));
         chain++, harmonic++) {
        for (; harmonic < chain->harmonic; harmonic++)
            text += sprintf(text, "0/");
        text += sprintf(text, "%.*g/", ESTIMATE_DIGITS, chain->variance * unit);
    }
    text += sprintf(text - 1, ",range=%.*g", ESTIMATE_DIGITS, series->span / first->decay) - 1;
    if (first->order > 1)
        text += sprintf(text, ",nu=%zu.5", first->order - 1);
    if (first->harmonic)
        sprintf(text, ",period=%.13g", 2 * M_PI * series->span / first->frequency);
    return chain;
}

// The strongest first.
static void list_cycles(AutoChoice *choice, double *periods, double *strengths)
{
    choice->cycles = periods, choice->cycle_count = 0;
    for (const AddedTerm *term = choice->added.items;
         term < choice->added.items + choice->added.count; term++) {
        if (term->period == 0 || term->range < LEAST_TURNS * term->period)
            continue;
        size_t at = 0;
        while (at < choice->cycle_count && periods[at] != term->period)
            at++;
        periods[at] = term->period;
        choice->cycle_count += at == choice->cycle_count;
        for (size_t k = 0; k < term->harmonics; k++)
            strengths[at] -= term->variances[k];
    }
    gsl_sort2(strengths, 1, periods, 1, choice->cycle_count);
}

// Gives the model as options, in the user's units: a criterion, lambda and added terms, with the
// periods and the noise. `*variance` is the factor that makes the kernel the model's covariance.
static Status model_as_choice(const AutoProblem *problem, const Series *series,
                              const SeriesModel *model, Pool *pool, AutoChoice *choice,
                              double *variance, Context *cx)
{
    const StateSpace *space = &model->space;
    const Chain *chain = space->chains + set_criterion(series, space, choice, variance),
                *end = space->chains + space->count;
    const double square = series->size * series->size;
    const double noise =
        model->noise > 2 * LEAST_NOISE || chain < end ? square * model->noise * series->weight : 0;
    if (!isnormal(*variance) || (noise > 0 && !isnormal(noise / *variance)))
        return FAIL(cx, BAD_DATA, LAMBDA_OUT_OF_RANGE);
    choice->degree = default_degree(&choice->criterion, 1);
    choice->deviation = sqrt(noise);
    if (problem->lambda)
        choice->lambda = round_to_digits(series->copies * noise / *variance, ESTIMATE_DIGITS);
    AddedTerm *terms = NEW(pool, AddedTerm, (size_t)(end - chain));
    double *periods = NEW(pool, double, 2, space->count);
    choice->added = (AddedTerms){0, terms};
    for (char text[TEXT_SIZE]; chain < end; choice->added.count++) {
        chain = write_term(series, chain, end, square / *variance, text);
        TRY(parse_chosen_term(text, 1, pool, &terms[choice->added.count], cx));
    }
    list_cycles(choice, periods, periods + space->count);
    return OK;
}

Status series_choose(const AutoProblem *problem, const Readings *readings, Pool *pool,
                     AutoChoice *choice, bool *chosen, Context *cx)
{
    if (!(*chosen = serves(problem, readings, choice)))
        return problem->cycle_count
                   ? FAIL(cx, BAD_DATA,
                          "--cycle needs a curve of over six samples, all plain values")
                   : OK;
    SCOPED_POOL(work);
    Series series;
    Study *study = NEW(&work, Study, 1);
    Finalist best;
    TRY(series_create(readings, &work, &series, cx));
    if (!(*chosen = series.size > 0 && series.span > 0))
        return OK;
    TRY(study_series(problem, choice, &series, &work, study, &best, cx));
    TRY(leave_out(study, problem->robust && problem->lambda, &best.model, pool, choice, cx));
    TRY(cut_gaps(&study->rest, true, &best, cx));
    double variance;
    TRY(model_as_choice(problem, &series, &best.model, pool, choice, &variance, cx));
    choice->cv = series.size * sqrt(best.squares);
    for (size_t column = 0; column < series.columns; column++)
        choice->variances[readings->first + column] = variance * best.scale;
    return OK;
}
