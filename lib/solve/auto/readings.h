// SPDX-License-Identifier: GPL-3.0-or-later
// The measurements that a criterion is chosen on, and the ways to thin them. What is made here
// belongs to the Pool passed in, and shares the measures of its source.
#pragma once

#include "covariance/trend.h"
#include "solve/auto/choose.h"

typedef struct {
    Probes probes;         // in the user's units
    size_t kernel_dim;     // that of the criterion: 2 for sites on a sphere, or else the probes'
    size_t first, columns; // of the problem's columns
    double *values;        // count x columns
    double *weights;       // 1 / sigma^2
    size_t covariate_count;
    double *covariates; // count x covariate_count: further terms of the trend
    size_t wanted_count;
    const double *wanted; // as in an AutoProblem
    // What the readings that were merged say of the noise: by column their weighted squares about
    // their means, and the degrees of freedom of each. Exact copies of a row say nothing.
    double *scatter, repeats;
    size_t *rows; // of the problem, that each came from first; NULL if they are in its order
    size_t along; // the axis, from 1, along which the sites lie in strings; 0 for none
} Readings;

// Of so many columns of the problem, takes the rows that have them all; or if those are under half
// of the fullest column's, that column alone.
Status gather_readings(const AutoProblem *problem, size_t first, size_t columns, Pool *pool,
                       Readings *readings, Context *cx);

// The weighted means of each `each` in turn of the `count` readings in `order`; NULL is their own.
Status readings_average(const Readings *all, size_t count, const size_t *order, size_t each,
                        Pool *pool, Readings *means, Context *cx);

// The readings for which `keep` is set.
Status readings_select(const Readings *all, const bool *keep, Pool *pool, Readings *kept,
                       Context *cx);

// At most `most` of them, drawn with a fixed seed.
Status readings_draw(const Readings *all, size_t most, Pool *pool, Readings *drawn, Context *cx);

// Readings of one measure whose `keys`, count x dim, are equal become their weighted mean.
Status readings_merge(const Readings *all, const double *keys, Pool *pool, Readings *merged,
                      Context *cx);

// Puts the indices below `count` in a seeded random order.
void shuffle(size_t count, size_t *order);

// About the median of the weights, which a few pinned samples do not move.
double typical_weight(const Readings *readings);

// The trend of this degree, with a part for each component that the measures pick; and its basis at
// the readings.
Status readings_trend(const Readings *readings, int degree, size_t covariates, Pool *pool,
                      Trend *trend, Context *cx);
Status readings_basis(const Readings *readings, int degree, Pool *pool, TrendBasis *basis,
                      Context *cx);

// Takes the least-squares trend off the values. `*varies` is false if only rounding is left.
Status readings_detrend(Readings *readings, const TrendBasis *basis, bool *varies, Context *cx);

// layout.c: what the layout of the readings says before any fit: copies of rows, and strings of
// sites such as drill holes and stations' records.

// Scales the mapped axes to the same spread of sites, with the determinant kept. Gives the ratio of
// the widest spread to the narrowest before that.
double even_out(const Probes *probes, double *map);

// Changes the user's map to the one that a search starts from. `alike` axes may well share a unit.
Status first_map(const Readings *readings, bool alike, double *map, Context *cx);

// Where many rows repeat others, exactly or but for rounding, keeps one of each. All weights are
// then multiplied by `*copies`, which starts at 1: the rows for each that is kept. New arrays are
// from the pool.
Status drop_copies(Readings *readings, Pool *pool, double *copies, Context *cx);

// How many places the sites have across an axis, from 1; or how many `levels` along it.
Status count_places(const Probes *probes, size_t along, bool levels, size_t *count, Context *cx);

// Sets `along`. The sites are distinct.
Status find_strings(Readings *readings, Context *cx);

// screen.c: draws the outliers among values in, so that none of them can choose, and tells the
// choice of them. Under a robust loss it drops them, and the rest are from the pool.
Status tame_outliers(const AutoProblem *problem, Readings *readings, Pool *pool, AutoChoice *choice,
                     Context *cx);
