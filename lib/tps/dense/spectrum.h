// SPDX-License-Identifier: GPL-3.0-or-later
// One tridiagonal reduction T of a weighted dense system, after which each lambda costs O(n). It
// lives in the Dense's lower triangle, and its arrays belong to the Pool.
#pragma once

#include "covariance/dense.h"

typedef struct {
    Dense *dense;
    size_t size, columns;
    double *diagonal, *beside, *reflector_scales;
    double *data;   // count x columns, by columns: `terms` zeros, then the data in T's basis
    double *solved; // the same for (T + lambda)^-1 times the data, at the last lambda
    double *pivots, *work;
    double unit;      // T is the projected matrix over this
    double low, high; // a range of lambda from nearly no smoothing to nearly all
} Spectrum;

typedef struct {
    double rss, df;
    double quadratic; // y' (T + lambda)^-1 y, over all columns
} SpectrumTrial;

Status spectrum_create(Dense *dense, size_t columns, Pool *pool, Spectrum *spectrum, Context *cx);

Status spectrum_reduce(Spectrum *spectrum, const double *weights, Context *cx);

// `data` is by rows.
Status spectrum_load(Spectrum *spectrum, const double *data, Context *cx);

// False if T + lambda is not definite in double precision.
bool spectrum_try(Spectrum *spectrum, double lambda, SpectrumTrial *trial);

// The coefficients of the last trial, by rows.
Status spectrum_coefficients(Spectrum *spectrum, double *coefficients, Context *cx);
