// SPDX-License-Identifier: GPL-3.0-or-later
#include "restore/filter.h"

#include "solve/minimise.h"

// The search treats modes whose strengths share so many leading bits as one, at their mean
// strength. Its figures are then good to (2^-9)^2 / 12 = 3e-7, however many modes there are.
enum { BIN_BITS = 9, PARALLEL_FROM = 8192 };

typedef struct {
    double first;           // the strength of the first mode to arrive
    double count, strength; // of the modes, and their mean
    double power, weighted; // the sum of squared amplitudes, and the mean strength under it
} StrengthBin;

typedef struct {
    size_t count;
    StrengthBin *bins;
    double free, unseen; // the modes that are always fitted; the power of those that never are
} Histogram;

// The exponent, and so many more bits.
static size_t bin_of(double strength, int more)
{
    uint64_t bits;
    memcpy(&bits, &strength, sizeof bits);
    return (size_t)(bits >> (52 - more));
}

// Of a mode, summed over the components.
static inline double mode_power(const Modes *modes, const double *amplitudes, size_t mode)
{
    double power = 0;
    for (; mode < modes->measured; mode += modes->size)
        power += amplitudes[mode] * amplitudes[mode];
    return power;
}

static Status fill_histogram(const Modes *modes, const double *amplitudes, Pool *pool,
                             Histogram *histogram, Context *cx)
{
    *histogram = (Histogram){0};
    const size_t first = bin_of(modes->least, BIN_BITS),
                 count = bin_of(modes->greatest, BIN_BITS) - first + 1;
    StrengthBin *bins = histogram->bins = NEW(pool, StrengthBin, count);
    for (size_t i = 0; i < modes->size; i++) {
        const double strength = modes->strength[i], power = mode_power(modes, amplitudes, i);
        if (strength == 0) {
            histogram->unseen += power;
        } else if (isinf(strength)) {
            histogram->free++;
        } else {
            // Relative to the bin's first, or the products with the power could overflow.
            StrengthBin *bin = &bins[bin_of(strength, BIN_BITS) - first];
            if (bin->count++ == 0)
                bin->first = strength;
            const double ratio = strength / bin->first;
            bin->strength += ratio;
            bin->power += power;
            bin->weighted += power * ratio;
        }
    }
    for (size_t i = 0; i < count; i++) {
        StrengthBin bin = bins[i];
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
    for (const StrengthBin *bin = histogram->bins; bin < histogram->bins + histogram->count;
         bin++) {
        const double left = lambda / (lambda + bin->weighted);
        rss += bin->power * left * left;
        df += bin->count * (bin->strength / (lambda + bin->strength));
    }
    *trial = (Trial){rss, df};
    return OK;
}

Status filter_choose(const Modes *modes, const Smoothing *smoothing, LambdaSearch search,
                     const double *amplitudes, double *lambda, Context *cx)
{
    SCOPED_POOL(pool);
    Histogram histogram;
    TRY(fill_histogram(modes, amplitudes, &pool, &histogram, cx));
    search.self = &histogram;
    search.try_lambda = try_lambda;
    *lambda = search.low; // with no bins, every lambda gives the same fit
    if (smoothing->rule == SMOOTH_AUTO && histogram.count == 0)
        return OK;
    return smoothing_choose(smoothing, &search, lambda, &(Trial){0}, cx);
}

void filter_apply(const Modes *modes, double lambda, double *amplitudes)
{
#pragma omp parallel for schedule(static) if (modes->size >= PARALLEL_FROM)
    for (size_t mode = 0; mode < modes->size; mode++) {
        const double share = mode_share(modes->strength[mode], lambda);
        for (size_t i = mode; i < modes->measured; i += modes->size)
            amplitudes[i] *= share;
    }
}

Trial filter_trial(const Modes *modes, double lambda, const double *amplitudes, double *energy)
{
    double rss = 0, df = 0, sum = 0;
    for (size_t mode = 0; mode < modes->size; mode++) {
        const double strength = modes->strength[mode];
        if (isinf(strength)) {
            df++;
            continue;
        }
        const double power = mode_power(modes, amplitudes, mode),
                     inverse = lambda + strength > 0 ? 1 / (lambda + strength) : 0;
        rss += power * (lambda * inverse) * (lambda * inverse);
        df += strength * inverse;
        sum += power * (strength * inverse * inverse);
    }
    *energy = sum;
    return (Trial){rss, df};
}

// The band has the responses above the first. A sensor with none below the second hardly blurs.
static const double BAND = 0.01, BLURRED = 0.25;

// Under white noise the likelihood's lambda is about this many times the best.
static const double EXCESS = 2;

// The coarser modes have up to so many times the floor for their strength.
static const double COARSER = 30;

enum { FLOOR_BITS = 3, FLOOR_BINS = 2048 << FLOOR_BITS }; // coarser bins serve the floor

typedef struct {
    double strength, count, restored; // the last is the power over the squared response
    double band_count, band_power;
} FloorBin;

typedef struct {
    size_t count;
    FloorBin *bins;
} FloorBins;

static Status score_likelihood(void *self, double log_lambda, double *score, UNUSED Context *cx)
{
    const FloorBins *all = self;
    double count = 0, squares = 0, logs = 0;
    for (const FloorBin *bin = all->bins; bin < all->bins + all->count; bin++) {
        const double variance = bin->strength + exp(log_lambda);
        count += bin->band_count;
        squares += bin->band_power / variance;
        logs += bin->band_count * log(variance);
    }
    *score = squares > 0 ? log(squares) + logs / count : INFINITY;
    return OK;
}

static double mean_restored(const FloorBins *all, double low, double high)
{
    double count = 0, sum = 0;
    for (const FloorBin *bin = all->bins; bin < all->bins + all->count; bin++)
        if (bin->strength > low && bin->strength <= high) {
            count += bin->count;
            sum += bin->restored;
        }
    return sum / count;
}

// Gives the least response.
static double fill_bins(const Modes *modes, const double *amplitudes, FloorBin *bins)
{
    const unsigned waves = modes->uneven ? 1U << (modes->waves.dim - 1) : 0;
    double least = 1;
    for (size_t line = 0, i = 0; i < modes->size; line++) {
        const double *responses = modes_responses(modes, line);
        for (size_t x = 0; x < modes->waves.nodes[0]; x++, i++) {
            double uneven = waves ? 0 : 1;
            for (unsigned flipped = 0; flipped < waves; flipped++)
                uneven += modes_plane_power(modes, i, flipped) / waves;
            const double strength = modes->strength[i] * uneven,
                         square = responses[x] * responses[x] * uneven,
                         power = mode_power(modes, amplitudes, i);
            least = square < least ? square : least;
            if (!(strength > 0 && strength <= DBL_MAX && square > 0))
                continue;
            FloorBin *bin = &bins[bin_of(strength, FLOOR_BITS)];
            bin->strength += (strength - bin->strength) / ++bin->count;
            bin->restored += power / square;
            if (square > BAND * BAND) {
                bin->band_count++;
                bin->band_power += power;
            }
        }
    }
    return sqrt(least);
}

Status raise_to_floor(const Modes *modes, const double *amplitudes, double *lambda, Context *cx)
{
    SCOPED_POOL(pool);
    FloorBins all = {0, NEW(&pool, FloorBin, FLOOR_BINS)};
    if (fill_bins(modes, amplitudes, all.bins) > BLURRED)
        return OK;
    for (size_t i = 0; i < FLOOR_BINS; i++)
        if (all.bins[i].count > 0)
            all.bins[all.count++] = all.bins[i];
    const double top = fmin(modes->greatest, LAMBDA_MAX);
    double best = 0;
    if (!(EXCESS * *lambda < top))
        return OK;
    TRY(minimise(&(Minimisation){&all, score_likelihood, log(EXCESS * fmax(*lambda, DBL_MIN)),
                                 log(top), NAN, 1, 1e-3},
                 &best, cx));
    const double least = exp(best) / EXCESS;
    if (mean_restored(&all, *lambda, least) > mean_restored(&all, least, COARSER * least))
        *lambda = least;
    return OK;
}
