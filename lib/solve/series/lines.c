// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/series/series.h"

#include <fftw3.h>
#include <gsl/gsl_math.h>
#include <gsl/gsl_statistics_double.h>

// The coefficients are spread on a lattice of two nodes a step, with so many spans in all.
enum { PADDING = 4, NODES_MAX = 1 << 21 };

// The local level is the median of a band that has at least so many independent bins, and is at
// least this share of its frequency wide.
enum { BAND_BINS = 48 };
static const double BAND_SHARE = 0.3;

// It takes LEAST_TURNS to show a cycle, and LONGER_TURNS to tell its harmonics from the skirts of
// one of them.
static const double LEAST_TURNS = 2.5, LONGER_TURNS = 8;

// The prior of a cycle's harmonics: the share that are lines, and their ratio to the local level.
static const double LINE_SHARE = 0.3, LINE_RATIO = 8;

// A harmonic is worth its states from this ratio on.
static const double WORTH_A_LINE = 3;

// The highest peak may be up to this harmonic of its cycle, as the half day is of the week.
enum { PEAK_HARMONIC_MAX = 14 };

// Of a bin, in frequency.
static const double WIDTH = 2 * M_PI / PADDING;

typedef struct {
    const Series *series;
    size_t count;
    double *ratios; // by bin: about exponential with mean 1 where there is no line
    double *levels; // what the periodogram times the model's spectrum was divided by
} Periodogram;

// By the cubic B-spline, whose transform the levels take out again.
static void spread(const Series *series, const double *coefficients, double nodes_in_span,
                   double *lattice)
{
    for (size_t i = 0; i < series->count; i++) {
        const double place = (series->sites[i] - series->sites[0]) / series->span * nodes_in_span;
        const double u = place - floor(place), v = 1 - u,
                     sixth = coefficients[i * series->columns] / 6;
        double *near = lattice + (size_t)place;
        near[0] += sixth * v * v * v;
        near[1] += sixth * (4 - u * u * (6 - 3 * u));
        near[2] += sixth * (4 - v * v * (6 - 3 * v));
        near[3] += sixth * u * u * u;
    }
}

static void divide_by_levels(Periodogram *periodogram, double *scratch)
{
    for (size_t first = 0, end; first < periodogram->count; first = end) {
        const size_t width =
            size_max((size_t)BAND_BINS * PADDING, (size_t)(BAND_SHARE * (double)first));
        end = first + 3 * width / 2 > periodogram->count ? periodogram->count : first + width;
        size_t count = 0;
        for (size_t bin = first + 1; bin < end; bin += PADDING / 2)
            scratch[count++] = periodogram->ratios[bin];
        const double level = count ? gsl_stats_median(scratch, 1, count) / M_LN2 : 0;
        for (size_t bin = first; bin < end; bin++) {
            periodogram->levels[bin] = level;
            periodogram->ratios[bin] = level > 0 ? periodogram->ratios[bin] / level : 0;
        }
    }
}

// A line that the model has counts as plain noise, so that it is not proposed again.
static void wipe_line(const Periodogram *periodogram, double frequency)
{
    const size_t bin = (size_t)round(frequency / WIDTH);
    for (size_t near = size_max(bin, 1 + PADDING / 2) - PADDING / 2;
         near <= bin + PADDING / 2 && near < periodogram->count; near++)
        periodogram->ratios[near] = 1;
}

static Status periodogram_create(const Study *study, Pool *pool, Periodogram *periodogram,
                                 Context *cx)
{
    const Series *series = study->series;
    const SeriesModel *model = &study->model;
    size_t nodes = 64;
    while (nodes < NODES_MAX && (double)nodes < 2 * PADDING / series->step)
        nodes *= 2;
    const double highest = fmin(M_PI / series->step, M_PI * (double)nodes / (2 * PADDING));
    const size_t count = (size_t)(highest / WIDTH + 1.5);
    *periodogram = (Periodogram){series, count, NEW(pool, double, count), NEW(pool, double, count)};
    SCOPED_POOL(scratch);
    double *lattice = NEW(&scratch, double, nodes + 2);
    fftw_plan plan;
#pragma omp critical(fftw)
    plan = fftw_plan_dft_r2c_1d((int)nodes, lattice, (fftw_complex *)lattice, FFTW_ESTIMATE);
    if (!plan)
        return FAIL(cx, TOO_LARGE, "out of memory");
    for (size_t column = 0; column < series->columns; column++) {
        spread(series, study->coefficients + column, (double)nodes / PADDING,
               memset(lattice, 0, nodes * sizeof *lattice));
        fftw_execute(plan);
        for (size_t bin = 1; bin < count; bin++)
            periodogram->ratios[bin] +=
                gsl_pow_2(lattice[2 * bin]) + gsl_pow_2(lattice[2 * bin + 1]);
    }
#pragma omp critical(fftw)
    fftw_destroy_plan(plan);
    for (size_t bin = 1; bin < count; bin++) {
        const double half = M_PI * (double)bin / (double)nodes;
        periodogram->ratios[bin] *= model_spectrum(series, model, (double)bin * WIDTH) *
                                    gsl_pow_8(half / sin(half)) / (double)series->columns;
    }
    divide_by_levels(periodogram, lattice);
    for (const Chain *chain = model->space.chains; chain < model->space.chains + model->space.count;
         chain++)
        if (chain->kind == CHAIN_STEADY)
            wipe_line(periodogram, chain->frequency * (double)chain->harmonic);
    return OK;
}

// The bin of a frequency; 0, whose ratio is 0, past the last.
static size_t bin_of(const Periodogram *periodogram, double frequency)
{
    const double bin = round(frequency / WIDTH);
    return bin < (double)periodogram->count ? (size_t)bin : 0;
}

// The logarithm of the odds that the harmonics of a frequency hold lines that the model lacks.
static double comb_evidence(const Periodogram *periodogram, double frequency, size_t *harmonics)
{
    double sum = 0, most = -INFINITY;
    *harmonics = 0;
    for (size_t k = 1, bin;
         k <= HARMONICS_MAX && (bin = bin_of(periodogram, (double)k * frequency)); k++) {
        const double line = periodogram->ratios[bin] * LINE_RATIO / (1 + LINE_RATIO) +
                            log(LINE_SHARE / (1 + LINE_RATIO));
        sum += line + log1p((1 - LINE_SHARE) * exp(-line));
        if (sum > most)
            most = sum, *harmonics = k;
    }
    return most;
}

// The frequency whose harmonics best explain the highest peak; 0 if there is no room for one.
static double strongest_comb(const Periodogram *periodogram)
{
    const double lowest = 2 * M_PI * LEAST_TURNS, *ratios = periodogram->ratios;
    size_t peak = 0, harmonics;
    for (size_t bin = (size_t)(lowest / WIDTH); bin < periodogram->count; bin++)
        if (ratios[bin] > ratios[peak])
            peak = bin;
    size_t multiple = 1;
    double best = 0, most = -INFINITY, centre = (double)peak;
    if (peak && peak + 1 < periodogram->count && ratios[peak - 1] < ratios[peak] &&
        ratios[peak + 1] < ratios[peak])
        centre += (ratios[peak + 1] - ratios[peak - 1]) /
                  (4 * ratios[peak] - 2 * (ratios[peak + 1] + ratios[peak - 1]));
    for (size_t m = 1; m <= PEAK_HARMONIC_MAX && peak &&
                       (m == 1 || centre * WIDTH >= (double)m * 2 * M_PI * LONGER_TURNS);
         m++) {
        // So finely that the top harmonic moves by a bin, from the centre outward.
        const size_t steps = size_min(periodogram->count / peak, HARMONICS_MAX / m) + 1;
        for (size_t i = 0; i <= 2 * steps; i++) {
            const double frequency =
                (centre + (i % 2 ? -1 : 1) * ceil((double)i / 2) / (double)steps) * WIDTH /
                (double)m;
            // Each further way to explain the peak is that much less likely.
            const double evidence = comb_evidence(periodogram, frequency, &harmonics) -
                                    2 * log((double)m) - (i ? log((double)steps) : 0);
            if (evidence > most)
                most = evidence, best = frequency, multiple = m;
        }
    }
    // A day goes before its week, whose lines are then judged without it.
    const double alone = comb_evidence(periodogram, (double)multiple * best, &harmonics);
    return alone > most / 2 ? (double)multiple * best : best;
}

// Adds a steady chain for each harmonic that stands out, the strongest first.
static void add_comb(const Periodogram *periodogram, double frequency, size_t most,
                     SeriesModel *model)
{
    StateSpace *space = &model->space;
    size_t harmonics;
    comb_evidence(periodogram, frequency, &harmonics);
    while (state_count(space) + 2 <= most && space->count < CHAINS_MAX) {
        size_t best = 0, bin = 0;
        for (size_t k = 1; k <= harmonics; k++) {
            const size_t own = bin_of(periodogram, (double)k * frequency);
            if (periodogram->ratios[own] > fmax(periodogram->ratios[bin], WORTH_A_LINE))
                best = k, bin = own;
        }
        if (!best)
            return;
        const double spectrum =
            model_spectrum(periodogram->series, model, (double)best * frequency);
        const double variance =
            2 * (periodogram->ratios[bin] - 1) * spectrum / periodogram->levels[bin];
        space->chains[space->count++] = (Chain){CHAIN_STEADY, 1, variance, 0, frequency, best};
        wipe_line(periodogram, (double)best * frequency);
    }
}

Status propose_lines(Study *study, double price, size_t most, Context *cx)
{
    SeriesModel *model = &study->model;
    const size_t known = model->space.count;
    SCOPED_POOL(pool);
    Periodogram periodogram;
    TRY(periodogram_create(study, &pool, &periodogram, cx));
    for (size_t g = 0; g < study->given_count; g++)
        add_comb(&periodogram, study->given[g], most, model);
    for (size_t c = 1; c < known; c++)
        if (starts_cycle(&model->space, c))
            add_comb(&periodogram, model->space.chains[c].frequency, most, model);
    size_t harmonics;
    const double frequency = strongest_comb(&periodogram);
    if (frequency > 0 && 2 * comb_evidence(&periodogram, frequency, &harmonics) > price)
        add_comb(&periodogram, frequency, most, model);
    return OK;
}
