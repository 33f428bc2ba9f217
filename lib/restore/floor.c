// SPDX-License-Identifier: GPL-3.0-or-later

#include "restore/filter.h"
#include "solve/minimise.h"

// The band has the responses above the first. A sensor with none below the second hardly blurs.
static const double BAND = 0.01, BLURRED = 0.25;

// Under white noise the likelihood's lambda is about this many times the best.
static const double EXCESS = 2;

// The coarser modes have up to so many times the floor for their strength.
static const double COARSER = 30;

// Modes are binned by the exponent of their strength, and so many more bits.
enum { BITS = 3, BINS = 2048 << BITS };

typedef struct {
    double strength, count, restored; // the last is the power over the squared response
    double band_count, band_power;
} Bin;

typedef struct {
    size_t count;
    Bin *bins;
} Spectrum;

static Status score_likelihood(void *self, double log_lambda, double *score, UNUSED Context *cx)
{
    const Spectrum *spectrum = self;
    double count = 0, squares = 0, logs = 0;
    for (const Bin *bin = spectrum->bins; bin < spectrum->bins + spectrum->count; bin++) {
        const double variance = bin->strength + exp(log_lambda);
        count += bin->band_count;
        squares += bin->band_power / variance;
        logs += bin->band_count * log(variance);
    }
    *score = squares > 0 ? log(squares) + logs / count : INFINITY;
    return OK;
}

static double mean_restored(const Spectrum *spectrum, double low, double high)
{
    double count = 0, sum = 0;
    for (const Bin *bin = spectrum->bins; bin < spectrum->bins + spectrum->count; bin++)
        if (bin->strength > low && bin->strength <= high) {
            count += bin->count;
            sum += bin->restored;
        }
    return sum / count;
}

// Gives the least response.
static double fill_bins(const Filter *filter, const double *amplitudes, Bin *bins)
{
    const Modes *modes = filter->modes;
    const unsigned waves = modes->parities.count ? 1U << (modes->waves.dim - 1) : 0;
    double least = 1;
    for (size_t line = 0, i = 0; i < modes->size; line++) {
        modes_responses(modes, line, modes->line);
        for (size_t x = 0; x < modes->waves.nodes[0]; x++, i++) {
            double uneven = waves ? 0 : 1;
            for (unsigned flipped = 0; flipped < waves; flipped++)
                uneven += parities_power(&modes->parities, i, flipped) / waves;
            const double strength = modes->strength[i] * uneven,
                         square = modes->line[x] * modes->line[x] * uneven,
                         power = filter_power(filter, amplitudes, i);
            least = square < least ? square : least;
            if (!(strength > 0 && strength <= DBL_MAX && square > 0))
                continue;
            uint64_t bits;
            memcpy(&bits, &strength, sizeof bits);
            Bin *bin = &bins[bits >> (52 - BITS)];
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

Status raise_to_floor(const Filter *filter, const double *amplitudes, double *lambda, Context *cx)
{
    SCOPED_POOL(pool);
    Spectrum spectrum = {0, NEW(&pool, Bin, BINS)};
    if (fill_bins(filter, amplitudes, spectrum.bins) > BLURRED)
        return OK;
    for (size_t i = 0; i < BINS; i++)
        if (spectrum.bins[i].count > 0)
            spectrum.bins[spectrum.count++] = spectrum.bins[i];
    const double top = fmin(filter->modes->greatest, LAMBDA_MAX);
    double best = 0;
    if (!(EXCESS * *lambda < top))
        return OK;
    TRY(minimise(&(Minimisation){&spectrum, score_likelihood, log(EXCESS * fmax(*lambda, DBL_MIN)),
                                 log(top), NAN, 1, 1e-3},
                 &best, cx));
    const double least = exp(best) / EXCESS;
    if (mean_restored(&spectrum, *lambda, least) > mean_restored(&spectrum, least, COARSER * least))
        *lambda = least;
    return OK;
}
