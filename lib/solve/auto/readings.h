// SPDX-License-Identifier: GPL-3.0-or-later
// The measurements that a criterion is chosen on, and the ways to thin them. What is made here
// belongs to the Pool passed in, and shares the measures of its source.
#pragma once

#include "covariance/trend.h"
#include "measure/measure.h"

typedef struct {
    Probes probes;     // in the user's units
    size_t kernel_dim; // that of the criterion: 2 for sites on a sphere, or else the probes'
    size_t columns;
    double *values;  // count x columns
    double *weights; // 1 / sigma^2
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
// then multiplied by `*copies`, the rows for each that is kept. New arrays are from the pool.
Status drop_copies(Readings *readings, Pool *pool, double *copies, Context *cx);

// How many places the sites have across an axis, from 1; or how many `levels` along it.
Status count_places(const Probes *probes, size_t along, bool levels, size_t *count, Context *cx);

// Sets `along`. The sites are distinct.
Status find_strings(Readings *readings, Context *cx);

// screen.c: isolated outliers: readings far from what their neighbours predict, by the measure of
// the ground there, and which their neighbours do not support. Steps, narrow peaks and hot spots
// are none.

// Where outliers start by default, in local deviations.
#define OUTLIER_LIMIT 6.0

// Its arrays belong to the Pool passed in.
typedef struct {
    size_t count;
    size_t *readings; // the farthest out first
    double *errors;   // count x columns: less what the others predict
    double *sizes;    // of those, in local deviations
} Outliers;

// Finds those beyond `limit` deviations, in the coordinates `map` x. Unless `thorough`, a long
// table is only searched where a value stands out among those nearby.
Status find_outliers(const Readings *readings, const double *map, double limit, bool thorough,
                     Pool *pool, Outliers *found, Context *cx);
