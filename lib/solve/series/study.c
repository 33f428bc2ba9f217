// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

// The rows on which the chains are scored.
enum { SCORED_ROWS = 6000 };

static int by_term(const void *left, const void *right)
{
    const Chain *a = left, *b = right;
    const double keys[][2] = {{a->kind == CHAIN_STEADY, b->kind == CHAIN_STEADY},
                              {a->frequency, b->frequency},
                              {a->decay, b->decay},
                              {(double)a->harmonic, (double)b->harmonic}};
    for (size_t k = 0; k < sizeof keys / sizeof *keys; k++)
        if (keys[k][0] != keys[k][1])
            return keys[k][0] < keys[k][1] ? -1 : 1;
    return 0;
}

void tidy_chains(StateSpace *space)
{
    size_t kept = 0;
    for (size_t c = 0; c < space->count; c++)
        if (space->chains[c].variance >= 0)
            space->chains[kept++] = space->chains[c];
    space->count = kept;
    qsort(space->chains + 1, kept - 1, sizeof *space->chains, by_term);
}

void move_cycle(StateSpace *space, double from, double to)
{
    for (Chain *chain = space->chains; chain < space->chains + space->count; chain++)
        chain->frequency = chain->frequency == from ? to : chain->frequency;
}

size_t first_steady(const StateSpace *space)
{
    size_t first = space->count;
    while (space->chains[first - 1].kind == CHAIN_STEADY)
        first--;
    return first;
}

Status study_open(const Series *series, Pool *pool, Study *study, Context *cx)
{
    study->series = series;
    study->coefficients = NEW(pool, double, series->count, series->columns);
    study->rest = *series;
    study->rest.values = COPY(pool, series->values, series->count * series->columns);
    return series_thin(series, SCORED_ROWS, pool, &study->thin, &study->thin_rows, cx);
}

Status study_score(const Study *study, ModelFreedom freedom, SeriesModel *model, double *deviance,
                   Context *cx)
{
    const size_t count = model->space.count;
    freedom.noise_ratio = study->noise_ratio;
    model->space.count = first_steady(&model->space);
    const Status status = score_model(&study->thin, &freedom, model, deviance, cx);
    model->space.count = count;
    return status;
}

// With `extra` further terms, which are left to the caller.
static Status study_kalman(const Series *series, const SeriesModel *model, size_t extra, Pool *pool,
                           Kalman *kalman, Context *cx)
{
    const size_t terms = series->terms + extra, width = terms + series->columns;
    TRY(kalman_create(&model->space, series->count, series->sites, terms, series->columns, pool,
                      kalman, cx));
    for (size_t i = 0; i < series->count; i++) {
        for (size_t k = 0; k < series->terms; k++)
            kalman->numbers[i * width + k] = series->trend[i + k * series->count];
        memcpy(kalman->numbers + i * width + terms, series->values + i * series->columns,
               series->columns * sizeof(double));
    }
    return OK;
}

// The steady lines alone, each with two states.
typedef struct {
    StateSpace space;
    const double *gauges; // by site, `stride` apart
    size_t stride;
    size_t first;                        // among the model's chains
    double amplitudes[CHAINS_MAX][2][2]; // by line and column: of its cosine and its sine
} SteadyLines;

static void open_lines(const StateSpace *all, const double *gauges, SteadyLines *lines)
{
    lines->first = first_steady(all);
    lines->space = (StateSpace){all->origin, all->unit, .count = all->count - lines->first};
    memcpy(lines->space.chains, all->chains + lines->first,
           lines->space.count * sizeof *all->chains);
    lines->stride = states_stride(all);
    lines->gauges = gauges + state_count(all) - 2 * lines->space.count;
}

// From the coefficients, as if they were those of a solve with these lines.
static void find_amplitudes(const Study *study, SteadyLines *lines)
{
    const Series *series = study->series;
    memset(lines->amplitudes, 0, sizeof lines->amplitudes);
    for (size_t i = 0; i < series->count && lines->space.count; i++)
        for (size_t column = 0; column < series->columns; column++)
            for (size_t k = 0; k < 2 * lines->space.count; k++)
                lines->amplitudes[k / 2][column][k % 2] +=
                    lines->space.chains[k / 2].variance *
                    study->coefficients[i * series->columns + column] *
                    lines->gauges[i * lines->stride + k];
}

static bool is_given(const Study *study, double frequency)
{
    bool given = false;
    for (size_t g = 0; g < study->given_count; g++)
        given |= study->given[g] == frequency;
    return given;
}

// Numbers the cycles whose frequencies are estimated, from 1, by line; and gives their count.
static size_t number_cycles(const Study *study, const SteadyLines *lines, size_t *cycles)
{
    size_t count = 0;
    for (size_t k = 0; k < lines->space.count; k++) {
        const Chain *line = &lines->space.chains[k];
        const bool given = is_given(study, line->frequency);
        count += !given && (k == 0 || line[-1].frequency != line->frequency);
        cycles[k] = given ? 0 : count;
    }
    return count;
}

// How each cycle changes with its frequency is a further term of the trend, whose coefficient is
// then Gauss and Newton's step.
static void add_drifts(const Study *study, SteadyLines *lines, const size_t *cycles, Kalman *kalman)
{
    const Series *series = study->series;
    for (size_t i = 0; i < series->count && kalman->terms > series->terms; i++) {
        double *row = kalman->numbers + i * (kalman->terms + kalman->columns) + series->terms;
        const double time = (series->sites[i] - lines->space.origin) / series->span,
                     *gauge = lines->gauges + i * lines->stride;
        for (size_t k = 0; k < lines->space.count; k++)
            if (cycles[k])
                row[cycles[k] - 1] += time * (double)lines->space.chains[k].harmonic *
                                      (lines->amplitudes[k][0][1] * gauge[2 * k] -
                                       lines->amplitudes[k][0][0] * gauge[2 * k + 1]);
    }
}

static void step_frequencies(Study *study, SteadyLines *lines, const size_t *cycles,
                             const Kalman *kalman)
{
    StateSpace *space = &study->estimate.model.space;
    for (size_t k = 0; k < lines->space.count; k++) {
        const size_t term = study->series->terms + cycles[k] - 1;
        Chain *line = &lines->space.chains[k];

        if (!cycles[k])
            continue;
        const double before = line->frequency;
        line->frequency += fmin(fmax(kalman->polynomial[term * kalman->columns], -1), 1);
        move_cycle(space, before, line->frequency);
        study->cycles[cycles[k] - 1].frequency = line->frequency;
        study->cycles[cycles[k] - 1].doubt = 1 / kalman->triangle[term * (kalman->terms + 1)];
    }
}

static void take_off_lines(Study *study, const SteadyLines *lines, Step *step, const Kalman *kalman)
{
    const Series *series = study->series;
    const size_t columns = series->columns;
    for (size_t i = 0; i < study->rest.count * columns; i++) {
        const size_t row = i / columns, column = i % columns;
        double value = series->values[row * columns + column];
        step_gauge(step, series->sites[row]);
        for (size_t k = 0; k < 2 * lines->space.count; k++)
            value -= lines->amplitudes[k / 2][column][k % 2] * step->gauge[k];
        for (size_t k = 1; k < series->terms; k++)
            value -=
                series->trend[row + k * series->count] * kalman->polynomial[k * columns + column];
        study->rest.values[i] = value;
    }
    for (size_t i = 0; i < study->thin.count * columns; i++)
        study->thin.values[i] =
            study->rest.values[study->thin_rows[i / columns] * columns + i % columns];
}

// MacKay's step: the square of the amplitude over the share of it that the data decide. A line
// below the blur of its estimate is dropped.
static void step_variances(Study *study, const SteadyLines *lines)
{
    const Series *series = study->series;
    SeriesModel *model = &study->estimate.model;
    for (size_t k = 0; k < lines->space.count; k++) {
        Chain *line = &model->space.chains[lines->first + k];
        const double blur =
            2 * model_spectrum(series, model, line->frequency * (double)line->harmonic) /
            fmin((double)series->count * series->step, 1);
        const double square =
            dot(2 * series->columns, *lines->amplitudes[k], *lines->amplitudes[k]) /
            (2 * (double)series->columns);
        line->variance = square * (1 + blur / line->variance);
        if (line->variance < blur)
            line->variance = line->harmonic == 1 && is_given(study, line->frequency) ? blur : -1;
    }
}

Status study_solve(Study *study, Context *cx)
{
    const Series *series = study->series;
    SeriesModel *model = &study->estimate.model;
    progress(cx, "seeking cycles", NAN, NAN);
    tidy_chains(&model->space);
    SCOPED_POOL(pool);
    SteadyLines lines;
    Kalman kalman;
    size_t cycles[CHAINS_MAX] = {0};
    double *ridge = NEW(&pool, double, series->count);
    double *gauges;
    TRY(tabulate_gauges(&model->space, series->count, series->sites, &pool, &gauges, cx));
    open_lines(&model->space, gauges, &lines);
    TRY(study_kalman(series, model, study->cycle_count = number_cycles(study, &lines, cycles),
                     &pool, &kalman, cx));
    for (size_t i = 0; i < series->count; i++)
        ridge[i] = model->noise * series->noise[i];
    find_amplitudes(study, &lines);
    add_drifts(study, &lines, cycles, &kalman);
    kalman.run.gauges = gauges;
    TRY(kalman_solve(&kalman, ridge, cx));
    for (size_t k = series->terms; k < kalman.terms; k++)
        kalman.log_determinant -= 2 * log(kalman.triangle[k * (kalman.terms + 1)]);
    study->estimate.deviance = kalman.squares + (double)series->columns * kalman.log_determinant;
    for (size_t i = 0; i < series->count; i++)
        memcpy(study->coefficients + i * series->columns,
               kalman.numbers + i * (kalman.terms + series->columns) + kalman.terms,
               series->columns * sizeof(double));
    find_amplitudes(study, &lines);
    step_frequencies(study, &lines, cycles, &kalman);
    Step step;
    TRY(step_create(&lines.space, &pool, &step, cx));
    take_off_lines(study, &lines, &step, &kalman);
    step_variances(study, &lines);
    tidy_chains(&model->space);
    return OK;
}
