// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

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

bool starts_cycle(const StateSpace *space, size_t c)
{
    return space->chains[c].kind == CHAIN_STEADY &&
           (space->chains[c - 1].kind != CHAIN_STEADY ||
            space->chains[c - 1].frequency != space->chains[c].frequency);
}

double model_spectrum(const Series *series, const SeriesModel *model, double frequency)
{
    double sum = 0;
    for (size_t c = 0; c < model->space.count; c++)
        sum += chain_spectrum(&model->space.chains[c], frequency);
    return sum + model->noise * series->step;
}

// The model's last chains, each with two states.
typedef struct {
    Chain *chains;
    size_t count, state, stride; // the first of their states, and those of a gauge
    size_t cycles[CHAINS_MAX];   // by line: its place among the study's, from 1; 0 if it is given
    double amplitudes[CHAINS_MAX][2][2]; // by line and column: of its cosine and its sine
} SteadyLines;

static bool is_given(const Study *study, double frequency)
{
    bool given = false;
    for (size_t g = 0; g < study->given_count; g++)
        given |= study->given[g] == frequency;
    return given;
}

// Also lists the cycles whose frequencies are estimated.
static void open_lines(Study *study, SteadyLines *lines)
{
    StateSpace *space = &study->model.space;
    const size_t first = first_steady(space), count = space->count - first;
    *lines = (SteadyLines){space->chains + first, count, state_count(space) - 2 * count,
                           .stride = states_stride(space)};
    study->cycle_count = 0;
    for (size_t k = 0; k < count; k++) {
        if (is_given(study, lines->chains[k].frequency))
            continue;
        if (starts_cycle(space, first + k))
            study->cycles[study->cycle_count++].frequency = lines->chains[k].frequency;
        lines->cycles[k] = study->cycle_count;
    }
}

// From the coefficients, as if they were those of a solve with these lines.
static void find_amplitudes(const Study *study, const double *gauges, SteadyLines *lines)
{
    const Series *series = study->series;
    memset(lines->amplitudes, 0, sizeof lines->amplitudes);
    for (size_t i = 0; i < series->count && lines->count; i++)
        for (size_t column = 0; column < series->columns; column++)
            for (size_t k = 0; k < 2 * lines->count; k++)
                lines->amplitudes[k / 2][column][k % 2] +=
                    lines->chains[k / 2].variance *
                    study->coefficients[i * series->columns + column] *
                    gauges[i * lines->stride + lines->state + k];
}

// How each cycle changes with its frequency is a further term of the trend, whose coefficient is
// then Gauss and Newton's step.
static void fill_rows(const Series *series, const SteadyLines *lines, Kalman *kalman)
{
    for (size_t i = 0; i < series->count; i++) {
        double *row = kalman->numbers + i * (kalman->terms + kalman->columns);
        const double time = (series->sites[i] - kalman->run.space->origin) / series->span,
                     *gauge = kalman->run.gauges + i * lines->stride + lines->state;
        for (size_t k = 0; k < series->terms; k++)
            row[k] = series->trend[i + k * series->count];
        for (size_t k = 0; k < lines->count; k++)
            if (lines->cycles[k])
                row[series->terms + lines->cycles[k] - 1] +=
                    time * (double)lines->chains[k].harmonic *
                    (lines->amplitudes[k][0][1] * gauge[2 * k] -
                     lines->amplitudes[k][0][0] * gauge[2 * k + 1]);
        memcpy(row + kalman->terms, series->values + i * series->columns,
               series->columns * sizeof *row);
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
        for (size_t k = 0; k < 2 * lines->count; k++)
            value -= lines->amplitudes[k / 2][column][k % 2] * step->gauge[lines->state + k];
        for (size_t k = 1; k < series->terms; k++)
            value -=
                series->trend[row + k * series->count] * kalman->polynomial[k * columns + column];
        study->rest.values[i] = value;
    }
}

// MacKay's step: the square of the amplitude over the share of it that the data decide. A line
// below the blur of its estimate is dropped.
static void step_variances(const Study *study, const SteadyLines *lines)
{
    const Series *series = study->series;
    for (size_t k = 0; k < lines->count; k++) {
        Chain *line = &lines->chains[k];
        const double blur =
            2 * model_spectrum(series, &study->model, line->frequency * (double)line->harmonic) /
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
    SeriesModel *model = &study->model;
    progress(cx, "seeking cycles", NAN, NAN);
    tidy_chains(&model->space);
    SCOPED_POOL(pool);
    SteadyLines lines;
    Kalman kalman;
    double *ridge = NEW(&pool, double, series->count), *gauges;
    for (size_t i = 0; i < series->count; i++)
        ridge[i] = model->noise * series->noise[i];
    open_lines(study, &lines);
    TRY(tabulate_gauges(&model->space, series->count, series->sites, &pool, &gauges, cx));
    TRY(kalman_create(&model->space, series->count, series->sites,
                      series->terms + study->cycle_count, series->columns, &pool, &kalman, cx));
    kalman.run.gauges = gauges;
    find_amplitudes(study, gauges, &lines);
    fill_rows(series, &lines, &kalman);
    TRY(kalman_solve(&kalman, ridge, cx));

    for (size_t k = series->terms; k < kalman.terms; k++) {
        Cycle *cycle = &study->cycles[k - series->terms];
        const double before = cycle->frequency, pivot = kalman.triangle[k * (kalman.terms + 1)];
        kalman.log_determinant -= 2 * log(pivot);
        cycle->frequency += fmin(fmax(kalman.polynomial[k * kalman.columns], -1), 1);
        cycle->doubt = 1 / pivot;
        move_cycle(&model->space, before, cycle->frequency);
    }
    model->deviance = kalman.squares + (double)series->columns * kalman.log_determinant;
    for (size_t i = 0; i < series->count; i++)
        memcpy(study->coefficients + i * series->columns,
               kalman.numbers + i * (kalman.terms + series->columns) + kalman.terms,
               series->columns * sizeof(double));
    find_amplitudes(study, gauges, &lines);
    Step step;
    TRY(step_create(&model->space, &pool, &step, cx));
    take_off_lines(study, &lines, &step, &kalman);
    step_variances(study, &lines);
    tidy_chains(&model->space);
    return OK;
}
