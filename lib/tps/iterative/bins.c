// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/bins.h"

bool bins_suit(const System *system)
{
    return probes_are_values(&system->probes) && system->covariance->degree <= 1 &&
           !system->covariance->layers;
}

void bins_free(Bins *bins)
{
    iterative_free(bins->solver);
    pool_free(&bins->pool);
    *bins = (Bins){0};
}

Status bins_create(Bins *bins, const BinSource *source, size_t count, Context *cx)
{
    bins_free(bins);
    const System *large = source->system;
    const size_t rows = large->probes.count, dim = large->probes.dim, columns = source->columns;
    Pool *pool = &bins->pool;
    double *sites = NEW(pool, double, count, dim);
    double *polynomials = NEW(pool, double, count, large->terms);
    bins->weights = NEW(pool, double, count);
    bins->means = NEW(pool, double, count, columns);
    bins->ridge = NEW(pool, double, count);
    bins->tolerances = source->tolerances;
    bins->solution = (Solution){columns, NEW(pool, double, count, columns),
                                NEW(pool, double, large->terms, columns), 0};
    for (size_t bin = 0; bin < count; bin++) {
        const size_t *first = source->order + bin * rows / count;
        const size_t *end = source->order + (bin + 1) * rows / count;
        for (const size_t *i = first; i < end; i++)
            bins->weights[bin] += source->weights[*i];
        for (const size_t *i = first; i < end; i++) {
            const double share = source->weights[*i] / bins->weights[bin];
            add_scaled(dim, share, large->probes.sites + *i * dim, sites + bin * dim);
            add_scaled(columns, share, source->values + *i * columns, bins->means + bin * columns);
            for (size_t k = 0; k < large->terms; k++)
                polynomials[k * count + bin] += share * large->polynomials[k * rows + *i];
        }
    }
    bins->system = *large;
    bins->system.probes.count = count;
    bins->system.probes.sites = sites;
    bins->system.polynomials = polynomials;
    TRY(iterative_create(&bins->system, &bins->solver, cx));
    return trace_init(&bins->trace, bins->solver, &bins->system, bins->weights, rows, pool, cx);
}

Status bins_try(void *self, double lambda, Trial *trial, Context *cx)
{
    Bins *bins = self;
    const size_t count = bins->system.probes.count, columns = bins->solution.columns;
    for (size_t i = 0; i < count; i++)
        bins->ridge[i] = lambda / bins->weights[i];
    const IterativeRequest request = {bins->ridge, bins->means, bins->tolerances, .warm = true,
                                      .trial = true};
    TRY(iterative_solve(bins->solver, &request, &bins->solution, cx));
    trial->rss = 0;
    for (size_t i = 0; i < count; i++) {
        const double *own = bins->solution.coefficients + i * columns;
        trial->rss += lambda * bins->ridge[i] * dot(columns, own, own);
    }
    return trace_estimate(&bins->trace, bins->solver, lambda, bins->ridge, &trial->df, cx);
}
