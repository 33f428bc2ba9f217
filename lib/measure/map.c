// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/map.h"

#include "base/anisotropy.h"

bool measure_can_turn(const Measure *measure)
{
    bool can = true;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        can &= !term->extent || term_shape(term)->segment;
    return can;
}

void terms_add_derivative(Term *terms, size_t *count, Term term, size_t dim, size_t order,
                          const double *const *directions, bool every)
{
    if (order > 0) {
        for (size_t axis = 0; axis < dim; axis++) {
            Term next = term;
            next.weight *= directions[0][axis];
            next.derivative[axis]++;
            if (every || directions[0][axis] != 0)
                terms_add_derivative(terms, count, next, dim, order - 1, directions + 1, every);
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
Status measure_map(const Measure *measure, size_t rows, size_t dim, const double *map, Pool *pool,
                   Measure *mapped, Context *cx)
{
    double columns[DIM_MAX][DIM_MAX];
    size_t entries = 0;
    for (size_t i = 0; i < rows * dim; i++)
        entries += (columns[i % dim][i / dim] = map[i]) != 0;
    if (entries > rows && (!measure_can_turn(measure) || dim > TURNED_DIM_MAX))
        return FAIL(cx, BAD_CALL, "%.120s is not available in rotated axes", measure->text);
    Term *terms = NEW(pool, Term, measure->count, terms_of_order(measure_order(measure)));
    double *extents = NEW(pool, double, measure->count, rows);
    size_t count = 0;
    for (size_t t = 0; t < measure->count; t++, extents += rows) {
        Term term = measure->terms[t];
        const double *directions[DERIVATIVE_MAX];
        size_t order = 0;
        for (size_t axis = 0; axis < dim; axis++)
            for (; term.derivative[axis]; term.derivative[axis]--)
                directions[order++] = columns[axis];
        bool spreads = false;
        for (size_t row = 0; term.extent && row < rows; row++) {
            const double extent = dot(dim, map + row * dim, term.extent);
            spreads |= (extents[row] = term_shape(&term)->segment ? extent : fabs(extent)) != 0;
        }
        term.shape = spreads ? term.shape : SHAPE_POINT;
        term.extent = spreads ? extents : NULL;
        terms_add_derivative(terms, &count, term, rows, order, directions, false);
    }
    *mapped = (Measure){0, terms, measure->text};
    for (size_t t = 0; t < count; t++) {
        if (!isfinite(terms[t].weight))
            return FAIL(cx, BAD_DATA, "%.120s is beyond double precision in these units",
                        measure->text);
        if (terms[t].weight != 0)
            terms[mapped->count++] = terms[t];
    }
    return OK;
}

double *map_sites(const Probes *probes, const double *map, Pool *pool)
{
    const size_t dim = probes->dim;
    double *sites = TAKE(pool, double, probes->count, dim);
    for (size_t i = 0; sites && i < probes->count; i++)
        map_offset(dim, map, probes->sites + i * dim, probes->sites, sites + i * dim);
    return sites;
}

Status map_measures(const double *map, Pool *pool, Probes *probes, Context *cx)
{
    Measure *measures = NEW(pool, Measure, probes->measure_count);
    for (size_t m = 0; m < probes->measure_count; m++)
        TRY(measure_map(&probes->measures[m], probes->dim, probes->dim, map, pool, &measures[m],
                        cx));
    probes->measures = measures;
    return OK;
}
