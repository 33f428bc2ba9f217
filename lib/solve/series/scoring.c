// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include "solve/minimise.h"

// The first innovations only fix the free polynomial, of whatever order, and count for no model.
enum { SKIPPED = CHAIN_ORDER_MAX };

// The rows on which the chains are scored.
enum { SCORED_ROWS = 6000 };

enum { STEPS_MAX = 30, VARIABLES_MOST = 48 };

// In the logarithms of the variables: the difference that gives a slope, and the longest step.
static const double DIFFERENCE = 1e-3, LONGEST_STEP = 2.5;

// A gain in the deviance that is not worth another step: so much, and so much more for each row.
static const double SETTLED = 0.2, SETTLED_EACH = 2e-4;

// A model is given up when so many times its last gain would not bring it to the deviance to beat.
static const double STEPS_HOPED = 6;

// A range lies between this share of a step, below which its term is noise, and this many spans.
static const double SHORTEST_RANGE = 1, LONGEST_RANGE = 3;

static const double LEAST_VARIANCE = 1e-14;

typedef struct {
    enum { VARY_NOISE, VARY_VARIANCE, VARY_DECAY } kind;
    size_t chain;
} FreeVariable;

typedef struct {
    const Series *series;
    double noise_ratio; // as in a Study
    double *gauges;
    size_t count;
    FreeVariable variables[VARIABLES_MOST];
} Scoring;

static void list_variables(const SeriesModel *model, bool cycles, Scoring *scoring)
{
    FreeVariable *next = scoring->variables;
    if (scoring->noise_ratio < 0)
        *next++ = (FreeVariable){VARY_NOISE, 0};
    for (size_t c = 0; c < model->space.count && next + 2 <= scoring->variables + VARIABLES_MOST;
         c++) {
        const Chain *chain = &model->space.chains[c];
        if ((chain->harmonic && !cycles) || chain->variance == 0)
            continue;
        *next++ = (FreeVariable){VARY_VARIANCE, c};
        if (chain->decay > 0 && (c == 0 || !same_term(chain - 1, chain)))
            *next++ = (FreeVariable){VARY_DECAY, c};
    }
    scoring->count = (size_t)(next - scoring->variables);
}

static void change(const Scoring *scoring, FreeVariable variable, double by, SeriesModel *model)
{
    Chain *const chains = model->space.chains, *own = &chains[variable.chain];
    const Chain before = *own;
    if (variable.kind == VARY_NOISE)
        model->noise *= exp(by);
    if (variable.kind == VARY_VARIANCE)
        own->variance = fmax(own->variance * exp(by), LEAST_VARIANCE);
    for (Chain *chain = own; variable.kind == VARY_DECAY && chain < chains + model->space.count &&
                             (chain == own || same_term(&before, chain));
         chain++)
        chain->decay = fmin(fmax(before.decay * exp(by), 1 / LONGEST_RANGE),
                            (double)chain->order / (SHORTEST_RANGE * scoring->series->step));
    if (scoring->noise_ratio >= 0)
        model->noise = scoring->noise_ratio * chains->variance;
    model->noise = fmax(model->noise, LEAST_NOISE);
}

// Sets the deviance. Leaves in `numbers` the innovations, the logarithm of their variance by site,
// and then scratch.
static Status innovate(const Scoring *scoring, SeriesModel *model, double *numbers, Context *cx)
{
    const Series *series = scoring->series;
    const size_t count = series->count, columns = series->columns;
    double *logs = numbers + count * columns, *ridge = logs + count;
    for (size_t i = 0; i < count; i++)
        ridge[i] = model->noise * series->noise[i];
    memcpy(numbers, series->values, count * columns * sizeof *numbers);
    const Status status = kalman_whiten(
        &(KalmanRun){&model->space, count, series->sites, ridge, logs, NULL, scoring->gauges},
        columns, numbers, cx);
    model->deviance = INFINITY;
    if (status != OK)
        return status == ILL_CONDITIONED ? OK : status;
    memset(numbers, 0, SKIPPED * columns * sizeof *numbers);
    double sum = inner_product(count * columns, numbers, numbers);
    for (size_t i = 0; i < count; i++)
        sum += (double)columns * (logs[i] = i < SKIPPED ? 0 : -2 * log(logs[i]));
    model->deviance = isfinite(sum) ? sum : INFINITY;
    return OK;
}

// Sets half the slope of the deviance and of its expected curvature. `base` has the model's
// innovations, and as many follow for each variable.
static Status find_slopes(const Scoring *scoring, const SeriesModel *model, double *base,
                          double *slopes, double *curvatures, Context *cx)
{
    const Series *series = scoring->series;
    const size_t count = series->count, columns = series->columns, size = count * (columns + 2);
    Status status = OK;
#pragma omp parallel for schedule(dynamic) if (count > 200)
    for (size_t v = 0; v < scoring->count; v++) {
        SeriesModel moved = *model;
        Context own = {0};
        double *changes = base + (v + 1) * size, *logs = changes + count * columns;
        change(scoring, scoring->variables[v], DIFFERENCE, &moved);
        keep_failure(innovate(scoring, &moved, changes, &own), &own, &status, cx);
        double slope = 0;
        for (size_t i = 0; i < count && isfinite(moved.deviance); i++) {
            const double widening = (logs[i] - base[count * columns + i]) / DIFFERENCE;
            for (size_t k = i * columns; k < (i + 1) * columns; k++) {
                changes[k] = (changes[k] - base[k]) / DIFFERENCE + base[k] * widening / 2;
                slope += base[k] * changes[k] + (1 - base[k] * base[k]) * widening / 2;
            }
            logs[i] = widening * sqrt((double)columns / 2);
        }
        slopes[v] = slope;
        if (!isfinite(moved.deviance))
            memset(changes, 0, size * sizeof *changes);
    }
    for (size_t v = 0; v < scoring->count; v++)
        for (size_t w = 0; w <= v; w++)
            curvatures[v * scoring->count + w] = curvatures[w * scoring->count + v] =
                inner_product(size - count, base + (v + 1) * size, base + (w + 1) * size);
    return status;
}

// Gives the gain that the step promises.
static double take_step(const Scoring *scoring, const double *slopes, const double *curvatures,
                        double damping, SeriesModel *model)
{
    const size_t count = scoring->count;
    double factor[VARIABLES_MOST * VARIABLES_MOST], step[VARIABLES_MOST], dampings[VARIABLES_MOST];
    for (size_t v = 0; v < count; v++)
        dampings[v] = damping * (1 + curvatures[v * (count + 1)] / 100);
    if (!marquardt_step(count, slopes, curvatures, LONGEST_STEP, dampings, factor, step))
        return 0;
    for (size_t v = 0; v < count; v++)
        change(scoring, scoring->variables[v], -step[v], model);
    return dot(count, step, slopes);
}

Status score_model(const Study *study, bool cycles, double to_beat, SeriesModel *model, Context *cx)
{
    SCOPED_POOL(pool);
    Series thin, *series = &thin;
    TRY(series_thin(&study->rest, SCORED_ROWS, &pool, &thin, cx));
    const size_t chains = model->space.count;
    model->space.count = first_steady(&model->space);
    Scoring scoring = {series, study->noise_ratio, NULL, 0, {{0}}};
    list_variables(model, cycles, &scoring);
    double *base = NEW(&pool, double, scoring.count + 1, series->count, series->columns + 2);
    TRY(tabulate_gauges(&model->space, series->count, series->sites, &pool, &scoring.gauges, cx));
    change(&scoring, (FreeVariable){VARY_NOISE, 0}, 0, model);
    TRY(innovate(&scoring, model, base, cx));
    const double settled = SETTLED + SETTLED_EACH * (double)series->count;
    double slopes[VARIABLES_MOST], curvatures[VARIABLES_MOST * VARIABLES_MOST], damping = 0.05,
                                                                                gain = INFINITY;
    for (int steps = 0;
         steps < STEPS_MAX && scoring.count && isfinite(model->deviance) && gain > settled &&
         !(steps > 1 && model->deviance - STEPS_HOPED * gain > to_beat);
         steps++) {
        progress(cx, "choosing the criterion", NAN, NAN);
        TRY(find_slopes(&scoring, model, base, slopes, curvatures, cx));
        for (gain = 0; !(gain > 0); damping *= gain > 0 ? 0.3 : 10) {
            SeriesModel next = *model;
            if (!(take_step(&scoring, slopes, curvatures, damping, &next) > settled / 2))
                break;
            TRY(innovate(&scoring, &next, base, cx));
            if ((gain = model->deviance - next.deviance) > 0)
                *model = next;
        }
    }
    model->space.count = chains;
    return OK;
}

// The variance of a level that is left free, in the units of a series.
static const double VAGUE = 10;

// Half the mean square of the differences between rows so far apart.
static double semivariance(const Series *series, size_t lag)
{
    const size_t shift = lag * series->columns, count = series->count * series->columns - shift;
    return fmax(squared_distance(count, series->values, series->values + shift) /
                    (2 * (double)count),
                LEAST_NOISE);
}

Status background_fit(const Study *study, const Background *form, double to_beat,
                      SeriesModel *model, Context *cx)
{
    const Series *series = &study->rest;
    StateSpace *space = &model->space;
    const size_t fading = fading_count(form);
    const double near = semivariance(series, 1), far = semivariance(series, series->count / 4);
    for (size_t c = 1; c < space->count; c++)
        space->chains[c].variance = space->chains[c].harmonic ? space->chains[c].variance : -1;
    space->origin = series->sites[series->count / 2], space->unit = series->span,
    space->vague = VAGUE;
    space->count = size_max(space->count, 1);
    model->noise = near / 3;
    // Alone, the free chain starts by smoothing over a few steps; beside others, over the span.
    const double length = fading ? 0.2 : 2 * series->step;
    const double variance =
        (fading ? far * length / 5 : near * series->step) / pow(length, 2 * (double)form->order);
    *space->chains = (Chain){form->taut ? CHAIN_TAUT : CHAIN_FREE, size_max(form->order, 1),
                             .variance = form->order ? variance : 0,
                             .decay = form->taut ? 0.1 / series->step : 0};
    for (size_t k = 0; k < fading; k++) {
        // The ranges part the scales from the span down to a step evenly.
        const double share = (double)(k + 1) / (double)(fading + 1),
                     range = 2 * pow(series->step, 0.25 + 0.75 * share);
        space->chains[space->count++] =
            (Chain){CHAIN_FADING, form->orders[k],
                    .variance = pow(far, 1 - share / 2) * pow(near, share / 2) / (double)fading,
                    .decay = (double)form->orders[k] / range};
    }
    tidy_chains(space);
    if (study->noise_ratio > 0)
        space->chains->variance = model->noise / study->noise_ratio;
    return score_model(study, false, to_beat, model, cx);
}
