// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/filter.h"

#include <math.h>
#include <string.h>

// The search treats modes whose strengths share so many leading bits as one, at their mean
// strength. Its figures are then good to (2^-9)^2 / 12 = 3e-7, however many modes there are.
enum { BIN_BITS = 9, PARALLEL_FROM = 8192 };

// How far the search for lambda reaches past the least and the greatest strength.
static const double RANGE_MARGIN = 1e6;

// On log lambda, where each trial is a transform.
static const double COSTLY_TOLERANCE = 0.02;

typedef struct {
    double first;           // the strength of the first mode to arrive
    double count, strength; // of the modes, and their mean
    double power, weighted; // the sum of squared amplitudes, and the mean strength under it
} Bin;

typedef struct {
    size_t count;
    Bin *bins;
    double free, unseen; // the modes that are always fitted; the power of those that never are
    double copies;
} Histogram;

Status filter_analyse(const Filter *filter, double *array, Context *cx)
{
    for (size_t i = 0; i < filter->components; i++)
        TRY(lattice_analyse(&filter->modes->waves, array + i * filter->modes->size, cx));
    return OK;
}

Status filter_synthesise(const Filter *filter, double *array, Context *cx)
{
    for (size_t i = 0; i < filter->components; i++)
        TRY(lattice_synthesise(&filter->modes->waves, array + i * filter->modes->size, cx));
    return OK;
}

static size_t bin_of(double strength)
{
    uint64_t bits;
    memcpy(&bits, &strength, sizeof bits);
    return (size_t)(bits >> (52 - BIN_BITS));
}

// Of the mode, summed over the components.
static double mode_power(const Filter *filter, const double *amplitudes, size_t mode)
{
    double power = 0;
    for (size_t i = 0; i < filter->components; i++, mode += filter->modes->size)
        power += amplitudes[mode] * amplitudes[mode];
    return power;
}

static Status fill_histogram(const Filter *filter, const double *amplitudes, Pool *pool,
                             Histogram *histogram, Context *cx)
{
    const Modes *modes = filter->modes;
    *histogram = (Histogram){.copies = (double)filter->copies};
    const size_t first = bin_of(modes->least), count = bin_of(modes->greatest) - first + 1;
    Bin *bins = histogram->bins = NEW(pool, Bin, count);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < modes->size; i++) {
        const double strength = modes->strength[i], power = mode_power(filter, amplitudes, i);
        if (strength == 0) {
            histogram->unseen += power;
        } else if (isinf(strength)) {
            histogram->free++;
        } else {
            // Relative to the bin's first, or the products with the power could overflow.
            Bin *bin = &bins[bin_of(strength) - first];
            if (bin->count++ == 0)
                bin->first = strength;
            const double ratio = strength / bin->first;
            bin->strength += ratio;
            bin->power += power;
            bin->weighted += power * ratio;
        }
    }
    for (size_t i = 0; i < count; i++) {
        Bin bin = bins[i];
        if (bin.count == 0)
            continue;
        bin.strength *= bin.first / bin.count;
        bin.weighted = bin.first * (bin.power > 0 ? bin.weighted / bin.power : 1);
        bins[histogram->count++] = bin;
    }
    return OK;
}

static Status try_lambda(void *self, double lambda, Trial *trial, Context *cx)
{
    (void)cx;
    const Histogram *histogram = self;
    double rss = histogram->unseen, df = histogram->free;
    for (const Bin *bin = histogram->bins; bin < histogram->bins + histogram->count; bin++) {
        const double left = lambda / (lambda + bin->weighted);
        rss += bin->power * left * left;
        df += bin->count * (bin->strength / (lambda + bin->strength));
    }
    *trial = (Trial){rss / histogram->copies, df / histogram->copies};
    return OK;
}

Misfit filter_sizes(const Filter *filter, const double *residuals)
{
    const Lattice *lattice = &filter->modes->waves;
    size_t own[LATTICE_DIM_MAX];
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++)
        own[axis] = lattice->nodes[axis] / (filter->copies > 1 && axis < lattice->dim ? 2 : 1);
    Misfit misfit = {0};
    for (size_t i = 0; i < filter->components; i++, residuals += filter->modes->size)
        for (size_t z = 0; z < own[2]; z++)
            for (size_t y = 0; y < own[1]; y++) {
                const double *row = residuals + (z * lattice->nodes[1] + y) * lattice->nodes[0];
                for (size_t x = 0; x < own[0]; x++) {
                    misfit.squares += row[x] * row[x];
                    misfit.largest = fmax(misfit.largest, fabs(row[x]));
                }
            }
    return misfit;
}

Status filter_misfit(const Filter *filter, double lambda, const double *amplitudes, Misfit *misfit,
                     Context *cx)
{
    SCOPED_POOL(pool);
    const size_t size = filter->modes->size;
    double *residuals = NEW(&pool, double, size * filter->components);
    TRY(pool_check(&pool, cx));
    for (size_t first = 0; first < size * filter->components; first += size)
        for (size_t i = 0; i < size; i++)
            residuals[first + i] =
                lambda / (lambda + filter->modes->strength[i]) * amplitudes[first + i];
    TRY(filter_synthesise(filter, residuals, cx));
    *misfit = filter_sizes(filter, residuals);
    return OK;
}

typedef struct {
    const Filter *filter;
    const double *amplitudes;
    Histogram *histogram;
} Original;

static Status try_on_original(void *self, double lambda, Trial *trial, Context *cx)
{
    const Original *original = self;
    Misfit misfit;
    progress(cx, "choosing lambda", NAN, NAN);
    TRY(try_lambda(original->histogram, lambda, trial, cx));
    TRY(filter_misfit(original->filter, lambda, original->amplitudes, &misfit, cx));
    trial->rss = misfit.squares;
    return OK;
}

// Mirror images were blurred by the mirrored response, and would mislead the choice. They give only
// the first guess, since a trial without them costs a transform.
static Status choose_by_original(const Filter *filter, const double *amplitudes,
                                 LambdaSearch search, double *lambda, Context *cx)
{
    const Smoothing rule = {SMOOTH_AUTO, 0};
    Context quiet = {0};
    Trial trial;
    if (smoothing_choose(&rule, &search, lambda, &trial, &quiet) == OK)
        search.start = *lambda;
    search.self = &(Original){filter, amplitudes, search.self};
    search.try_lambda = try_on_original;
    search.tolerance = COSTLY_TOLERANCE;
    return smoothing_choose(&rule, &search, lambda, &trial, cx);
}

Status filter_choose(const Filter *filter, const Smoothing *smoothing, const double *amplitudes,
                     double *lambda, Context *cx)
{
    SCOPED_POOL(pool);
    Histogram histogram;
    TRY(fill_histogram(filter, amplitudes, &pool, &histogram, cx));
    const double low = fmax(filter->modes->least / RANGE_MARGIN, filter->modes->safe_lambda);
    const LambdaSearch search = {.self = &histogram,
                                 .try_lambda = try_lambda,
                                 .count = (double)filter->modes->size / histogram.copies,
                                 .low = low,
                                 .high = fmax(low, filter->modes->greatest * RANGE_MARGIN)};
    Trial trial;
    *lambda = low; // with no bins, every lambda gives the same fit
    if (smoothing->rule != SMOOTH_AUTO || (histogram.count > 0 && filter->copies == 1))
        return smoothing_choose(smoothing, &search, lambda, &trial, cx);
    return histogram.count > 0 ? choose_by_original(filter, amplitudes, search, lambda, cx) : OK;
}

void filter_apply(const Filter *filter, double lambda, double *amplitudes)
{
    const Modes *modes = filter->modes;
#pragma omp parallel for schedule(static) if (modes->size >= PARALLEL_FROM)
    for (size_t mode = 0; mode < modes->size; mode++) {
        const double share = mode_share(modes->strength[mode], lambda);
        for (size_t i = 0; i < filter->components; i++)
            amplitudes[i * modes->size + mode] *= share;
    }
}

Trial filter_trial(const Filter *filter, double lambda, const double *amplitudes, double *energy)
{
    double rss = 0, df = 0, sum = 0;
    for (size_t mode = 0; mode < filter->modes->size; mode++) {
        const double strength = filter->modes->strength[mode];
        if (isinf(strength)) {
            df++;
            continue;
        }
        const double power = mode_power(filter, amplitudes, mode),
                     inverse = 1 / (lambda + strength);
        rss += power * (lambda * inverse) * (lambda * inverse);
        df += strength * inverse;
        sum += power * (strength * inverse * inverse);
    }
    const double copies = (double)filter->copies;
    *energy = sum / copies;
    return (Trial){rss / copies, df / copies};
}
