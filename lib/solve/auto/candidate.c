// SPDX-License-Identifier: GPL-3.0-or-later
#include "solve/auto/candidate.h"

#include <math.h>

// A kernel with a kappa is tabulated, which is slow. So kappa is held at a power of this in the
// working coordinates, whose unit takes up the rest; a search then needs only a few tables.
static const double KAPPA_RATIO = 32;

Status trial_kernel_set(TrialKernel *kernel, const Readings *readings, const Candidate *candidate,
                        double radius, Context *cx)
{
    const size_t dim = readings->probes.dim;
    Criterion working = candidate->criterion;
    double unit = radius;
    if (working.kappa > 0) {
        working.kappa = pow(KAPPA_RATIO, round(log(working.kappa * radius) / log(KAPPA_RATIO)));
        unit = working.kappa / candidate->criterion.kappa;
    }
    const Criterion *held = &kernel->criterion;
    if (held->family != working.family || held->order != working.order ||
        held->kappa != working.kappa || kernel->covariance.degree != candidate->degree ||
        candidate->added.count) {
        Pool *pool = &kernel->covariance_pool;
        pool_free(pool);
        kernel->criterion = working;
        TRY(covariance_create(&working, dim, readings->kernel_dim, candidate->degree, pool,
                              &kernel->covariance, cx));
        TRY(readings_trend(readings, candidate->degree, 0, pool, &kernel->trend, cx));
    }
    for (size_t i = 0; i < dim * dim; i++)
        kernel->map[i] = candidate->map[i] / unit;
    kernel->log_factor = 2 * kernel_exponent(&working, readings->kernel_dim) * log(unit);
    kernel->lambda = exp(candidate->log_lambda - kernel->log_factor);

    pool_free(&kernel->pool);
    kernel->probes = readings->probes;
    TRY(map_measures(kernel->map, &kernel->pool, &kernel->probes, cx));
    TRY(covariance_add(&kernel->covariance, candidate->added, kernel->map, kernel->log_factor,
                       kernel->trend.parts, cx));
    return covariance_admit(&kernel->covariance, &kernel->probes, cx);
}

void trial_kernel_free(TrialKernel *kernel)
{
    pool_free(&kernel->covariance_pool);
    pool_free(&kernel->pool);
}
