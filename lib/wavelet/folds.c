// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_statistics_double.h>

#include "solve/outliers.h"
#include "wavelet/fit.h"

enum { FOLDS = 8, NEVER_HELD = FOLDS, SHIFTS_MIN = 2, SHIFTS_MAX = 4 };

// In one dimension, and in more.
static const struct {
    size_t patch, patches;    // samples in a patch, and the most patches
    size_t work, costly_work; // samples in all the fits of one trial, if the minima allow
} EFFORT[] = {{256, 32, 16384, 1024}, {512, 8, 4096, 512}};

// Haar's fits of a curve cost little and depend most on the shift, so its trials average over more.
enum { HAAR_FACTOR = 8 };

// The mean square of the errors within so many deviations is steadier than their median. This is
// the variance of a standard normal number so trimmed.
static const double TRIM = 2.5, TRIMMED_VARIANCE = 0.9113;

// Each patch's chance of being drawn: in proportion to its variance, but at most 1, so that the few
// patches with a jump are not missed.
static void find_chances(const CubeSamples *data, size_t patch, size_t count, size_t wanted,
                         double *chances)
{
    enum { CAPPING_PASSES = 8 };
    double mean = 0;
    for (size_t k = 0; k < count; k++) {
        const double *values = data->values + k * patch, *weights = data->weights + k * patch;
        const size_t size = size_min(patch, data->count - k * patch);
        chances[k] = gsl_stats_wtss_m(weights, 1, values, 1, size, gsl_stats_mean(values, 1, size));
        mean += chances[k] / (double)count;
    }
    for (size_t k = 0; k < count; k++)
        chances[k] = count <= wanted || mean == 0 ? 1 : chances[k] / mean + 0.1;
    for (int pass = 0; pass < CAPPING_PASSES; pass++) {
        const double factor = (double)wanted / vector_norm(count, chances, 1);
        for (size_t k = 0; k < count; k++)
            chances[k] = fmin(1, chances[k] * factor);
    }
}

// Samples that are consecutive lie close in space. Patches of them are drawn at even steps of their
// summed chances.
static Status take_patches(const CubeSamples *data, Pool *pool, Folds *folds, Context *cx)
{
    const size_t patch = EFFORT[data->dim > 1].patch, wanted = EFFORT[data->dim > 1].patches;
    const size_t count = (data->count + patch - 1) / patch, dim = data->dim;
    const size_t room = size_min(data->count, (wanted + 1) * patch);
    CubeSamples *taken = &folds->data;
    *taken = (CubeSamples){.dim = dim,
                           .sites = NEW(pool, double, room, dim),
                           .values = NEW(pool, double, room),
                           .weights = NEW(pool, double, room),
                           .gaps = NEW(pool, double, room),
                           .spacing = data->spacing,
                           .trend = data->trend};
    folds->importance = NEW(pool, double, room);
    folds->fold = NEW(pool, uint8_t, room);
    double *chances = NEW(pool, double, count), owed = 0.5;
    find_chances(data, patch, count, wanted, chances);
    for (size_t k = 0; k < count; k++) {
        owed += chances[k];
        if (owed < 1)
            continue;
        owed -= 1;
        for (size_t i = k * patch; i < size_min(data->count, (k + 1) * patch); i++) {
            memcpy(taken->sites + taken->count * dim, data->sites + i * dim, dim * sizeof(double));
            taken->values[taken->count] = data->values[i];
            taken->weights[taken->count] = data->weights[i];
            taken->gaps[taken->count] = data->gaps[i];
            folds->importance[taken->count++] = 1 / chances[k];
        }
    }
    return OK;
}

Status folds_make(const CubeSamples *data, bool periodic, bool costly, Pool *pool, Folds *folds,
                  Context *cx)
{
    TRY(take_patches(data, pool, folds, cx));
    const size_t count = folds->data.count;
    // Each run of FOLDS neighbours is dealt to the folds at random, so that no fold opens a hole.
    Random random = {1};
    uint8_t deck[FOLDS];
    for (size_t i = 0; i < count; i++) {
        for (size_t card = 0; i % FOLDS == 0 && card < FOLDS; card++) {
            const size_t other = random_bits(&random) % (card + 1);
            deck[card] = other < card ? deck[other] : 0;
            deck[other] = (uint8_t)card;
        }
        folds->fold[i] = deck[i % FOLDS];
    }
    // To predict an end is to extrapolate, which the fit is not for.
    if (data->dim == 1 && !periodic)
        folds->fold[0] = folds->fold[count - 1] = NEVER_HELD;
    const size_t work = costly ? EFFORT[data->dim > 1].costly_work : EFFORT[data->dim > 1].work;
    const size_t fits = work / size_max(count, 1), least_runs = data->dim == 1 && !costly ? 1 : 2;
    folds->shifts = costly ? 1 : size_min(SHIFTS_MAX, size_max(SHIFTS_MIN, fits / FOLDS));
    folds->runs = size_min(FOLDS, size_max(least_runs, fits / folds->shifts));
    // A lone run holds out two folds.
    for (size_t i = 0; folds->runs == 1 && i < count; i++)
        folds->fold[i] = folds->fold[i] == 1 ? 0 : folds->fold[i];
    return OK;
}

typedef struct {
    const Folds *folds;
    size_t shifts, count;
    const double *thresholds;
    double *predictions; // count x samples
} FoldTrial;

static Status add_fold(void *self, size_t index, BasisFit *fit, Context *cx)
{
    const FoldTrial *trial = self;
    const CubeSamples *data = &trial->folds->data;
    const size_t size = solution_size(fit->pyramid), held = index / trial->shifts;
    double *weights = NEW(fit->pool, double, data->count), *shrunk = NEW(fit->pool, double, size);
    double *predictions = NEW(fit->pool, double, trial->count, data->count);
    for (size_t i = 0; i < data->count; i++)
        weights[i] = trial->folds->fold[i] == held ? 0 : data->weights[i];
    fit->weights = weights;
    TRY(basis_fit(fit, cx));
    for (size_t k = 0; k < trial->count; k++) {
        memcpy(shrunk, fit->solution, size * sizeof *shrunk);
        basis_threshold(fit->pyramid, trial->thresholds[k], fit->recipe->soft, shrunk);
        sampling_fitted(fit->sampling, fit->pyramid, shrunk, predictions + k * data->count);
    }
#pragma omp ordered
    for (size_t k = 0; k < trial->count * data->count; k++)
        if (trial->folds->fold[k % data->count] == held)
            trial->predictions[k] += predictions[k] / (double)trial->shifts;
    return OK;
}

Status folds_try(const Folds *folds, const Recipe *recipe, size_t count, const double *thresholds,
                 double *losses, Context *cx)
{
    const CubeSamples *data = &folds->data;
    const bool haar = recipe->lattice.taps == HAAR_TAPS && data->dim == 1 &&
                      norm_is_sobolev(&recipe->norm) && recipe->adapt == 0;
    const size_t shifts = size_min(folds->shifts * (haar ? HAAR_FACTOR : 1), recipe->shifts);
    FoldTrial trial = {folds, shifts, count, thresholds, losses};
    memset(losses, 0, count * data->count * sizeof *losses);
    TRY(tasks_run(&(BasisTasks){data, recipe, folds->runs * shifts, add_fold, &trial,
                                "cross-validating", false},
                  cx));
    for (size_t k = 0; k < count * data->count; k++) {
        const size_t i = k % data->count;
        if (folds->fold[i] < folds->runs)
            losses[k] =
                folds->importance[i] * data->weights[i] * pow(losses[k] - data->values[i], 2);
    }
    return OK;
}

double folds_rms(const Folds *folds, const double *losses)
{
    double held = 0;
    for (size_t i = 0; i < folds->data.count; i++)
        held += folds->fold[i] < folds->runs ? folds->importance[i] : 0;
    return held > 0 ? sqrt(vector_norm(folds->data.count, losses, 1) / held) : 0;
}

Status folds_noise(const Folds *folds, const double *losses, double *noise, Context *cx)
{
    SCOPED_POOL(pool);
    double *squares = NEW(&pool, double, folds->data.count);
    size_t held = 0;
    for (size_t i = 0; i < folds->data.count; i++)
        if (folds->fold[i] < folds->runs)
            squares[held++] = losses[i] / folds->importance[i];
    *noise = held ? sqrt(gsl_stats_select(squares, 1, held, held / 2)) / MEDIAN_NORMAL : 0;
    double sum = 0, kept = 0;
    for (size_t i = 0; i < held; i++)
        if (squares[i] <= TRIM * TRIM * *noise * *noise) {
            sum += squares[i];
            kept++;
        }
    *noise = kept > 0 ? sqrt(sum / kept / TRIMMED_VARIANCE) : 0;
    return OK;
}
