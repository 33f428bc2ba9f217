// SPDX-License-Identifier: GPL-3.0-or-later
// Haar's and Daubechies' wavelets: their filters, and their scaling function phi at any point.
#pragma once

#include "base/memory.h"

enum { HAAR_TAPS = 2, TAPS_MAX = 20 };

// GSL's orthonormal pair. phi lives on [0, taps - 1].
typedef struct {
    size_t taps;
    double low[TAPS_MAX], high[TAPS_MAX];
} WaveletFilter;

// `taps` is even, from HAAR_TAPS to TAPS_MAX.
WaveletFilter filter_make(size_t taps);

// "haar", "d4" ... "d20", and back. An unknown name is BAD_CALL. A final m asks for mirrored bases
// too.
const char *filter_name(size_t taps);
Status filter_parse(const char *name, size_t *taps, bool *mirrored, Context *cx);

// How many continuous derivatives phi has, and the fewest taps that give so many (0 if none does).
size_t filter_derivatives(size_t taps);
size_t filter_taps_for(size_t derivatives);

// A function with f(x) = sum mask_k f(2 x - k). Its values at x + the integers are a matrix times
// those at 2 x + the integers, so each binary digit of x costs one product. Its tables are the
// Pool's.
typedef struct {
    size_t width;     // of the support, in cells
    double *products; // a width x width matrix for each group of digits
    double at_integers[TAPS_MAX];
} Cascade;

// For `order` 0, phi. For a positive order, the function whose backward difference of that order
// is the same derivative of phi. For -1, the integral of phi over the last unit.
Status cascade_make(const WaveletFilter *filter, int order, Pool *pool, Cascade *cascade,
                    Context *cx);

// values[i] is the function at fraction + width - 1 - i, so that the shifts which cover a cell come
// in rising order. `fraction` is in [0, 1]; 1 gives the limit from the left.
void cascade_at(const Cascade *cascade, double fraction, double *values);
