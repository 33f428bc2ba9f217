// SPDX-License-Identifier: GPL-3.0-or-later
// Cycles that a model has missed, as lines in the periodogram of its coefficients. Those are the
// data times the inverse of the covariance, so gaps and uneven times need no filling, and the
// periodogram over its local level is the score test of a line. Arrays belong to the Pool passed
// in.
#pragma once

#include "solve/series/series.h"

typedef struct {
    const Series *series;
    const SeriesModel *model;
    size_t count;
    double width;   // of a bin, in frequency
    double *ratios; // by bin: about exponential with mean 1 where there is no line
    double *levels; // what the periodogram times the model's spectrum was divided by
} Periodogram;

// The model's spectrum without its steady lines, noise included.
double model_spectrum(const Series *series, const SeriesModel *model, double frequency);

// `coefficients` has the series' columns in rows that lie `stride` apart.
Status periodogram_create(const Series *series, const SeriesModel *model,
                          const double *coefficients, size_t stride, Pool *pool,
                          Periodogram *periodogram, Context *cx);

// The logarithm of the odds that the harmonics of a frequency hold lines that the model lacks.
double comb_evidence(const Periodogram *periodogram, double frequency, size_t *harmonics);

// The frequency whose harmonics best explain the highest peak; 0 if there is no room for one.
double strongest_comb(const Periodogram *periodogram);

// Adds a steady chain for each of those harmonics that stands out, the strongest first while the
// states stay within `most`.
void add_comb(const Periodogram *periodogram, double frequency, size_t most, SeriesModel *model);
