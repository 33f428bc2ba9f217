// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/filter.h"

// The search treats modes whose strengths share so many leading bits as one, at their mean
// strength. Its figures are then good to (2^-9)^2 / 12 = 3e-7, however many modes there are.
enum { BIN_BITS = 9, PARALLEL_FROM = 8192 };

// How far the search for lambda reaches past the least and the greatest strength.
static const double RANGE_MARGIN = 1e6;

typedef struct {
    double first;           // the strength of the first mode to arrive
    double count, strength; // of the modes, and their mean
    double power, weighted; // the sum of squared amplitudes, and the mean strength under it
} Bin;

typedef struct {
    size_t count;
    Bin *bins;
    double free, unseen; // the modes that are always fitted; the power of those that never are
} Histogram;

Status filter_analyse(const Filter *filter, double *array, Context *cx)
{
    if (filter->modes->parities.count)
        return parities_gather(&filter->modes->parities, filter->components, array, cx);
    for (size_t i = 0; i < filter->components; i++)
        TRY(lattice_analyse(&filter->modes->waves, array + i * filter->modes->size, cx));
    return OK;
}

Status filter_synthesise(const Filter *filter, double *array, Context *cx)
{
    if (filter->modes->parities.count)
        return parities_blur(&filter->modes->parities, filter->components, array, cx);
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

static Status fill_histogram(const Filter *filter, const double *amplitudes, Pool *pool,
                             Histogram *histogram, Context *cx)
{
    const Modes *modes = filter->modes;
    *histogram = (Histogram){0};
    const size_t first = bin_of(modes->least), count = bin_of(modes->greatest) - first + 1;
    Bin *bins = histogram->bins = NEW(pool, Bin, count);
    for (size_t i = 0; i < modes->size; i++) {
        const double strength = modes->strength[i], power = filter_power(filter, amplitudes, i);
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

static Status try_lambda(void *self, double lambda, Trial *trial, UNUSED Context *cx)
{
    const Histogram *histogram = self;
    double rss = histogram->unseen, df = histogram->free;
    for (const Bin *bin = histogram->bins; bin < histogram->bins + histogram->count; bin++) {
        const double left = lambda / (lambda + bin->weighted);
        rss += bin->power * left * left;
        df += bin->count * (bin->strength / (lambda + bin->strength));
    }
    *trial = (Trial){rss, df};
    return OK;
}

Status filter_residuals(const Filter *filter, double lambda, double *array, Context *cx)
{
    for (size_t first = 0; first < filter_measured(filter); first += filter->modes->size)
        for (size_t i = 0; i < filter->modes->size; i++)
            array[first + i] *= lambda / (lambda + filter->modes->strength[i]);
    return filter_synthesise(filter, array, cx);
}

// The misfit is summed over the components, and the degrees of freedom are those of one.
LambdaSearch filter_search(const Filter *filter)
{
    const Modes *modes = filter->modes;
    const double low = fmax(modes->least / RANGE_MARGIN, modes->safe_lambda);
    return (LambdaSearch){.count = (double)modes->size,
                          .low = low,
                          .high = fmax(low, modes->greatest * RANGE_MARGIN),
                          .noise = filter->noise * sqrt((double)filter->components)};
}

Status filter_choose(const Filter *filter, const Smoothing *smoothing, const double *amplitudes,
                     double *lambda, Context *cx)
{
    SCOPED_POOL(pool);
    Histogram histogram;
    TRY(fill_histogram(filter, amplitudes, &pool, &histogram, cx));
    LambdaSearch search = filter_search(filter);
    search.self = &histogram;
    search.try_lambda = try_lambda;
    *lambda = search.low; // with no bins, every lambda gives the same fit
    if (smoothing->rule == SMOOTH_AUTO && histogram.count == 0)
        return OK;
    return smoothing_choose(smoothing, &search, lambda, &(Trial){0}, cx);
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
        const double power = filter_power(filter, amplitudes, mode),
                     inverse = lambda + strength > 0 ? 1 / (lambda + strength) : 0;
        rss += power * (lambda * inverse) * (lambda * inverse);
        df += strength * inverse;
        sum += power * (strength * inverse * inverse);
    }
    *energy = sum;
    return (Trial){rss, df};
}
