// SPDX-License-Identifier: GPL-3.0-or-later
// Maximum-smoothness interpolation and denoising (Choi and Baraniuk), from Samples to an
// Expansion, in the user's units. Each component is fitted by itself.
#pragma once

#include "solve/smoothing.h"
#include "wavelet/basis/pyramid.h"
#include "wavelet/model/expansion.h"

// What is 0 here, or NAN where 0 has a meaning, is left to its default or to cross-validation.
typedef struct {
    size_t taps, levels, shifts;
    Norm norm; // p and q must be set
    Smoothing smoothing;
    double threshold, adapt;
    bool soft, mirrored;
    double gap;         // at which a Besov fit may stop
    size_t derivatives; // that the result must have along an axis
    bool reported;      // someone reads the report, which costs more passes
} WaveletSpec;

// The samples hold values alone, in up to WAVELET_DIM_MAX dimensions. Reports the choices and the
// figures; a choice has [k] after its key if there are several components.
Status wavelet_fit(const Samples *samples, const Domain *domain, const WaveletSpec *spec,
                   Pool *pool, Expansion *expansion, Context *cx);
