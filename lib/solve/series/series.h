// SPDX-License-Identifier: GPL-3.0-or-later
// The values of a curve as its automatic choice sees them: in order, without repeats of a held
// reading, few enough to be swept many times, and scaled to a mean of 0 and a deviation of 1.
// Arrays belong to the Pool passed in.
#pragma once

#include "solve/auto/readings.h"
#include "states/chains.h"

// Fewer readings than this show no form.
enum { SERIES_LEAST = 20 };

enum { GAP_QUANTILES = 256 };

typedef struct {
    size_t count, columns;
    size_t *rows;   // of the problem
    double *sites;  // rising
    double *values; // count x columns
    double *noise;  // its variance at each site, over that of a typical reading
    size_t terms;
    double *trend;              // count x terms, by columns: a constant and the covariates
    double span;                // of the sites, which is the unit of length below
    double step;                // between most of them
    double gaps[GAP_QUANTILES]; // the lengths of the real gaps, rising; or of two steps if there
                                // are none
    double size;                // the unit of the values
    double weight;              // of a typical reading
    double given;               // the number of rows that were given
    double copies;              // how many of the rows that were given stand for one reading
} Series;

// A covariance on trial, in the units of a Series. Its first chain is free or taut, though perhaps
// without variance.
typedef struct {
    StateSpace space;
    double noise; // the variance of a typical reading
} SeriesModel;

// A series of no size has nothing but its trend.
Status series_create(const Readings *readings, Pool *pool, Series *series, Context *cx);

// About `most` of the rows: runs of neighbours, longer runs of every eighth, and so on, so that
// each scale keeps a say. `rows` gets their indices. The trend is left out.
Status series_thin(const Series *series, size_t most, Pool *pool, Series *thin, size_t **rows,
                   Context *cx);
