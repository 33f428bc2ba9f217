// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/cells.h"

#include "base/vector.h"

bool cells_suit(const System *system)
{
    return system->probes.measure_count == 1 && measure_is_value(system->probes.measures) &&
           system->green->degree <= 1;
}

void cells_free(Cells *cells)
{
    iterative_free(cells->solver);
    pool_free(&cells->pool);
    *cells = (Cells){0};
}

Status cells_create(Cells *cells, const CellSource *source, size_t count, Context *cx)
{
    cells_free(cells);
    const System *large = source->system;
    const size_t rows = large->probes.count, dim = large->probes.dim, columns = source->columns;
    Pool *pool = &cells->pool;
    double *sites = NEW(pool, double, count *dim);
    double *polynomials = NEW(pool, double, count * large->terms);
    cells->weights = NEW(pool, double, count);
    cells->means = NEW(pool, double, count *columns);
    cells->ridge = NEW(pool, double, count);
    cells->tolerances = source->tolerances;
    cells->solution = (Solution){columns, NEW(pool, double, count *columns),
                                 NEW(pool, double, large->terms *columns), 0};
    TRY(pool_check(pool, cx));
    for (size_t cell = 0; cell < count; cell++) {
        const size_t *first = source->order + cell * rows / count;
        const size_t *end = source->order + (cell + 1) * rows / count;
        for (const size_t *i = first; i < end; i++)
            cells->weights[cell] += source->weights[*i];
        for (const size_t *i = first; i < end; i++) {
            const double share = source->weights[*i] / cells->weights[cell];
            add_scaled(dim, share, large->probes.sites + *i * dim, sites + cell * dim);
            add_scaled(columns, share, source->values + *i * columns,
                       cells->means + cell * columns);
            for (size_t k = 0; k < large->terms; k++)
                polynomials[k * count + cell] += share * large->polynomials[k * rows + *i];
        }
    }
    cells->system = *large;
    cells->system.probes.count = count;
    cells->system.probes.sites = sites;
    cells->system.polynomials = polynomials;
    TRY(iterative_create(&cells->system, &cells->solver, cx));
    return trace_init(&cells->trace, cells->solver, &cells->system, cells->weights, rows, pool, cx);
}

Status cells_try(void *self, double lambda, Trial *trial, Context *cx)
{
    Cells *cells = self;
    const size_t count = cells->system.probes.count, columns = cells->solution.columns;
    for (size_t i = 0; i < count; i++)
        cells->ridge[i] = lambda / cells->weights[i];
    const IterativeRequest request = {cells->ridge, cells->means, cells->tolerances, .warm = true,
                                      .trial = true};
    TRY(iterative_solve(cells->solver, &request, &cells->solution, cx));
    trial->rss = 0;
    for (size_t i = 0; i < count; i++) {
        const double *own = cells->solution.coefficients + i * columns;
        trial->rss += lambda * cells->ridge[i] * dot(columns, own, own);
    }
    return trace_estimate(&cells->trace, cells->solver, lambda, cells->ridge, &trial->df, cx);
}
