// SPDX-License-Identifier: GPL-3.0-or-later
#include <gsl/gsl_wavelet.h>

#include "wavelet/basis/pyramid.h"

static const char *const NAMES[] = {"haar", "d4",  "d6",  "d8",  "d10",
                                    "d12",  "d14", "d16", "d18", "d20"};

// The whole parts of the Hoelder exponents (Daubechies 1992).
static const size_t DERIVATIVES[] = {0, 0, 1, 1, 1, 2, 2, 2, 3, 3};

// Nine groups of six digits hold all of a double's fraction.
enum { GROUP_BITS = 6, GROUPS = 9, GROUP_VALUES = 1 << GROUP_BITS };

// The slowest case, the slope of d6, loses 6% of its error at each step.
enum { POWER_STEPS = 700 };

WaveletFilter filter_make(size_t taps)
{
    const gsl_wavelet_type *type = taps == HAAR_TAPS ? gsl_wavelet_haar : gsl_wavelet_daubechies;
    gsl_wavelet own;
    type->init(&own.h1, &own.g1, &own.h2, &own.g2, &own.nc, &own.offset, taps);
    WaveletFilter filter = {.taps = taps};
    memcpy(filter.low, own.h1, taps * sizeof(double));
    memcpy(filter.high, own.g1, taps * sizeof(double));
    return filter;
}

const char *filter_name(size_t taps)
{
    return NAMES[taps / 2 - 1];
}

Status filter_parse(const char *name, size_t *taps, bool *mirrored, Context *cx)
{
    for (*taps = HAAR_TAPS; *taps <= TAPS_MAX; *taps += 2) {
        const size_t length = strlen(filter_name(*taps));
        if (strncmp(name, filter_name(*taps), length) != 0)
            continue;
        *mirrored = *taps > HAAR_TAPS && strcmp(name + length, "m") == 0;
        if (*mirrored || !name[length])
            return OK;
    }
    return FAIL(cx, BAD_CALL, "unknown wavelet; use haar, or d4, d6 ... d20 by the count of taps");
}

size_t filter_derivatives(size_t taps)
{
    return DERIVATIVES[taps / 2 - 1];
}

size_t filter_taps_for(size_t derivatives)
{
    for (size_t taps = HAAR_TAPS; taps <= TAPS_MAX; taps += 2)
        if (filter_derivatives(taps) >= derivatives)
            return taps;
    return 0;
}

// Each factor (1 + z) / 2 of the mask is one convolution with the unit box. Returns the length.
static size_t two_scale_mask(const WaveletFilter *filter, int order, double mask[TAPS_MAX + 1])
{
    size_t length = filter->taps;
    for (size_t k = 0; k <= TAPS_MAX; k++)
        mask[k] = k < length ? M_SQRT2 * filter->low[k] : 0;
    if (order < 0) {
        for (size_t k = length++; k > 0; k--)
            mask[k] = (mask[k] + mask[k - 1]) / 2;
        mask[0] /= 2;
    }
    for (int pass = 0; pass < order; pass++) {
        length--;
        for (size_t k = 0; k < length; k++)
            mask[k] = 2 * mask[k] - (k ? mask[k - 1] : 0);
    }
    return length;
}

// From the values at x to those at (x + digit) / 2, both in the order of cascade_at.
static void refine(const double *mask, size_t width, size_t digit, double *values)
{
    double finer[TAPS_MAX] = {0};
    for (size_t i = 0; i < width; i++)
        for (size_t k = 0; k < width && k <= 2 * i + digit; k++)
            if (2 * i + digit - k <= width)
                finer[width - 1 - i] += mask[2 * i + digit - k] * values[width - 1 - k];
    memcpy(values, finer, width * sizeof *values);
}

Status cascade_make(const WaveletFilter *filter, int order, Pool *pool, Cascade *cascade,
                    Context *cx)
{
    double mask[TAPS_MAX + 1];
    const size_t width = two_scale_mask(filter, order, mask) - 1;
    *cascade = (Cascade){width, NEW(pool, double, GROUP_VALUES, width, width), {1}};

    double sum = 0;
    for (int step = 0; step < POWER_STEPS; step++)
        refine(mask, width, 0, cascade->at_integers);
    for (size_t i = 0; i < width; i++)
        sum += cascade->at_integers[i];
    for (size_t i = 0; i < width; i++)
        cascade->at_integers[i] /= sum;

    for (size_t group = 0; group < GROUP_VALUES; group++)
        for (size_t k = 0; k < width; k++) {
            double *column = cascade->products + (group * width + k) * width;
            column[k] = 1;
            for (size_t bit = 0; bit < GROUP_BITS; bit++)
                refine(mask, width, group >> bit & 1, column);
        }
    return OK;
}

void cascade_at(const Cascade *cascade, double fraction, double *values)
{
    const size_t width = cascade->width;
    const uint64_t one = (uint64_t)1 << GROUP_BITS * GROUPS;
    uint64_t digits = fraction < 1 ? (uint64_t)(fraction * (double)one) : one - 1;
    memcpy(values, cascade->at_integers, width * sizeof *values);
    bool started = false; // trailing zeros leave the values at the integers as they are
    for (int i = 0; i < GROUPS; i++, digits >>= GROUP_BITS) {
        const size_t group = digits % GROUP_VALUES;
        started = started || group;
        if (!started)
            continue;
        const double *product = cascade->products + group * width * width;
        double finer[TAPS_MAX];
        for (size_t row = 0; row < width; row++) {
            double sum = 0;
            for (size_t k = 0; k < width; k++)
                sum += product[k * width + row] * values[k];
            finer[row] = sum;
        }
        memcpy(values, finer, width * sizeof *values);
    }
}
