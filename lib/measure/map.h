// SPDX-License-Identifier: GPL-3.0-or-later
// Measures under a linear change of coordinates. Everything belongs to the Pool passed in.
#ifndef GENSAMP_MEASURE_MAP_H
#define GENSAMP_MEASURE_MAP_H

#include "measure/measure.h"

// Whether the measure keeps its form when the axes turn: derivatives and segments do.
bool measure_can_turn(const Measure *measure);

// The same observation of g(u) = f(x), where u = map x and `map` is dim x dim by rows. A map that
// is not diagonal needs a measure that can turn, and at most three dimensions.
Status measure_map(const Measure *measure, size_t dim, const double *map, Pool *pool,
                   Measure *mapped, Context *cx);

// Adds `term`, differentiated along each of `order` directions, to a list of `*count` terms, and
// merges those that are alike. Which terms result does not depend on the directions' entries.
void terms_add_derivative(Term *terms, size_t *count, Term term, size_t dim, size_t order,
                          const double *const *directions);

// The most terms that this can add, in up to three dimensions.
static inline size_t terms_of_order(size_t order)
{
    return (order + 1) * (order + 2) / 2;
}

#endif
