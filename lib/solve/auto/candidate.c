// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/candidate.h"

#include <math.h>

#include "kernel/pair.h"
#include "measure/map.h"

// A kernel with a kappa is tabulated, which is slow. So kappa is held at a power of this in the
// working coordinates, whose unit takes up the rest; a search then needs only a few tables.
static const double KAPPA_RATIO = 32;

Status trial_kernel_set(TrialKernel *kernel, const Readings *readings, const Candidate *candidate,
                        double radius, Context *cx)
{
    const size_t dim = readings->probes.dim, measure_count = readings->probes.measure_count;
    Criterion working = candidate->criterion;
    double unit = radius;
    if (working.kappa > 0) {
        working.kappa = pow(KAPPA_RATIO, round(log(working.kappa * radius) / log(KAPPA_RATIO)));
        unit = working.kappa / candidate->criterion.kappa;
    }
    const Green *held = &kernel->green;
    if (held->criterion.family != working.family || held->criterion.order != working.order ||
        held->criterion.kappa != working.kappa || held->degree != candidate->degree) {
        pool_free(&kernel->green_pool);
        TRY(green_init(&kernel->green, &working, readings->kernel_dim, candidate->degree,
                       &kernel->green_pool, cx));
        kernel->green.dim = dim;
    }
    for (size_t i = 0; i < dim * dim; i++)
        kernel->map[i] = candidate->map[i] / unit;
    kernel->log_factor = 2 * kernel_exponent(&working, readings->kernel_dim) * log(unit);
    kernel->lambda = exp(candidate->log_lambda - kernel->log_factor);

    pool_free(&kernel->pool);
    Measure *measures = NEW(&kernel->pool, Measure, measure_count);
    TRY(pool_check(&kernel->pool, cx));
    for (size_t m = 0; m < measure_count; m++)
        TRY(measure_map(&readings->probes.measures[m], dim, kernel->map, &kernel->pool,
                        &measures[m], cx));
    kernel->probes = readings->probes;
    kernel->probes.measures = measures;
    return green_require(&kernel->green, &kernel->probes, &kernel->probes, cx);
}

void trial_kernel_free(TrialKernel *kernel)
{
    pool_free(&kernel->green_pool);
    pool_free(&kernel->pool);
}

double *map_sites(const Probes *probes, const double *map, Pool *pool)
{
    const size_t dim = probes->dim;
    double *sites = NEW(pool, double, probes->count, dim);
    for (size_t i = 0; sites && i < probes->count; i++)
        map_offset(dim, map, probes->sites + i * dim, probes->sites, sites + i * dim);
    return sites;
}
