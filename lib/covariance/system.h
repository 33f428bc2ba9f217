// SPDX-License-Identifier: GPL-3.0-or-later
// The linear system of a variational fit, as every solver sees it, in a frame of radius 1:
//
//     (A + diag(ridge)) c + P a = s,    P' c = 0
//
// A System is a view, which owns nothing.
#pragma once

#include "covariance/covariance.h"

typedef struct {
    const Covariance *covariance; // ready for the probes against themselves
    Probes probes;                // the n measurements, no two the same; A is their kernel matrix
    size_t terms;                 // of the polynomial part
    const double *polynomials;    // P, n x terms by columns, of full rank
    size_t rough;                 // so many of its last columns are covariates
} System;

// One solution. Arrays are by rows, `columns` wide, and the caller owns them.
typedef struct {
    size_t columns;
    double *coefficients; // c, n rows
    double *polynomial;   // a, `terms` rows
    size_t iterations;    // 0 from a direct solver
} Solution;

// A solution with a residual is exact for data that differ by as much. So under smoothing, rounding
// is no failure while it stays below this share of the noise, and the second share of the range.
#define HIDDEN_SHARE 0.1
#define HIDDEN_MOST 1e-3

// The residual that the noise hides in a row, over the root of its ridge. The misfits ridge c tell
// the noise, whose variance goes as the ridge.
static inline double system_hidden_error(size_t count, const double *ridge,
                                         const double *coefficients, size_t stride)
{
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += ridge[i] * coefficients[i * stride] * coefficients[i * stride];
    return isfinite(sum) ? HIDDEN_SHARE * sqrt(sum / (double)count) : 0;
}
