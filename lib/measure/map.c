// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/map.h"

#include <math.h>

#include "base/anisotropy.h"

bool measure_can_turn(const Measure *measure)
{
    bool can = true;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        can &= !term->extent || term_shape(term)->segment;
    return can;
}

void terms_add_derivative(Term *terms, size_t *count, Term term, size_t dim, size_t order,
                          const double *const *directions)
{
    if (order > 0) {
        for (size_t axis = 0; axis < dim; axis++) {
            Term next = term;
            next.weight *= directions[0][axis];
            next.derivative[axis]++;
            terms_add_derivative(terms, count, next, dim, order - 1, directions + 1);
        }
        return;
    }
    size_t at = 0;
    while (at < *count && !terms_alike(&terms[at], &term, dim))
        at++;
    term.weight += at < *count ? terms[at].weight : 0;
    terms[at] = term;
    *count = size_max(*count, at + 1);
}

// The derivative along an axis of x is the one along that column of the map.
static Status turn_measure(const Measure *measure, size_t dim, const double *map, Pool *pool,
                           Measure *mapped, Context *cx)
{
    Term *terms = NEW(pool, Term, measure->count, terms_of_order(measure_order(measure)));
    double *extents = NEW(pool, double, measure->count, dim),
           columns[TURNED_DIM_MAX][TURNED_DIM_MAX];
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < dim * dim; i++)
        columns[i % dim][i / dim] = map[i];
    size_t count = 0;
    for (size_t t = 0; t < measure->count; t++, extents += dim) {
        Term term = measure->terms[t];
        const double *directions[DERIVATIVE_MAX];
        size_t order = 0;
        for (size_t axis = 0; axis < dim; axis++)
            for (; term.derivative[axis]; term.derivative[axis]--)
                directions[order++] = columns[axis];
        for (size_t i = 0; term.extent && i < dim * dim; i++)
            extents[i / dim] += map[i] * term.extent[i % dim];
        term.extent = term.extent ? extents : NULL;
        terms_add_derivative(terms, &count, term, dim, order, directions);
    }
    *mapped = (Measure){0, terms, measure->text};
    bool sound = true;
    for (size_t t = 0; t < count; t++) {
        sound &= isfinite(terms[t].weight) != 0;
        if (terms[t].weight != 0)
            terms[mapped->count++] = terms[t];
    }
    return sound && mapped->count
               ? OK
               : FAIL(cx, BAD_DATA, "%.120s is beyond double precision in these units",
                      measure->text);
}

Status measure_map(const Measure *measure, size_t dim, const double *map, Pool *pool,
                   Measure *mapped, Context *cx)
{
    double unit[DIM_MAX];
    bool diagonal = true;
    for (size_t i = 0; i < dim * dim; i++)
        diagonal &= i / dim == i % dim ? map[i] > 0 : map[i] == 0;
    for (size_t axis = 0; axis < dim; axis++)
        unit[axis] = 1 / map[axis * dim + axis];
    if (diagonal)
        return measure_rescale(measure, dim, unit, pool, mapped, cx);
    if (!measure_can_turn(measure) || dim > TURNED_DIM_MAX)
        return FAIL(cx, BAD_CALL, "%.120s is not available in rotated axes", measure->text);
    return turn_measure(measure, dim, map, pool, mapped, cx);
}
