// SPDX-License-Identifier: GPL-3.0-or-later
// Measures under a linear change of coordinates. Everything belongs to the Pool passed in.
#pragma once

#include "measure/measure.h"

// Whether the measure keeps its form when the axes turn: derivatives and segments do.
bool measure_can_turn(const Measure *measure);

// The same observation of g(u) = f(x), where u = map x and `map` is rows x dim. Unless each new
// axis lies along an old one, this needs a measure that can turn, and at most three dimensions. It
// is empty if it only looks along axes that the map drops.
Status measure_map(const Measure *measure, size_t rows, size_t dim, const double *map, Pool *pool,
                   Measure *mapped, Context *cx);

// map (site - origin), for a square map.
static inline void map_offset(size_t dim, const double *map, const double *site,
                              const double *origin, double *mapped)
{
    for (size_t row = 0; row < dim; row++) {
        double sum = 0;
        for (size_t axis = 0; axis < dim; axis++)
            sum += map[row * dim + axis] * (site[axis] - origin[axis]);
        mapped[row] = sum;
    }
}

// All the sites so mapped, about the first; NULL if the pool fails.
double *map_sites(const Probes *probes, const double *map, Pool *pool);

// Replaces the measures of the probes by their images under a square map.
Status map_measures(const double *map, Pool *pool, Probes *probes, Context *cx);

// Adds `term`, differentiated along each of `order` directions, to a list of `*count` terms, and
// merges those that are alike. With `every`, even terms of weight 0 are added, so that the list has
// the same terms for any directions.
void terms_add_derivative(Term *terms, size_t *count, Term term, size_t dim, size_t order,
                          const double *const *directions, bool every);

// The most terms that this can add, in up to three dimensions.
static inline size_t terms_of_order(size_t order)
{
    return (order + 1) * (order + 2) / 2;
}
