// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/gaussian_mixture.h"

#include <float.h>
#include <math.h>

// In log t: enough for distances from 1e-17 to 1e17.
static const double CACHED = 80;

// Terms that fall more slowly than this cannot be told from those of a logarithmic divergence.
static const double SLOWEST_RATIO = 1 - 1e-6;

double kernel_exponent(const Criterion *criterion, size_t dim)
{
    return criterion->order - (double)dim / 2;
}

double kernel_constant(double order, size_t dim)
{
    return 1 / (pow(4, order) * pow(M_PI, (double)dim / 2) * tgamma(order));
}

// 1/U is the Laplace transform, in |w|^2, of tau^(a-1) exp(-kappa^2 tau) / Gamma(a), or for tension
// of (1 - exp(-kappa^2 tau)) / kappa^2; and exp(-tau |w|^2) is the Gaussian with t = 1 / (4 tau).
static HeatNode compute_node(const Heat *heat, long j)
{
    const Criterion *criterion = &heat->criterion;
    const double t = exp((double)j * heat->step);
    const double damping = criterion->kappa / (4 * t) * criterion->kappa;
    double factor = exp(-damping);
    if (criterion->family == CRITERION_TENSION && damping > 0)
        factor = -expm1(-damping) / damping;
    if (factor == 0)
        return (HeatNode){t, 0};
    return (HeatNode){t, heat->step * kernel_constant(criterion->order, heat->dim) * factor *
                             pow(t, -kernel_exponent(criterion, heat->dim))};
}

Status heat_init(Heat *heat, const Criterion *criterion, size_t dim, double step, Pool *pool,
                 Context *cx)
{
    if (criterion->family == CRITERION_MATERN)
        step /= sqrt(1 + fmax(kernel_exponent(criterion, dim), 0) / 5);
    // A short binary fraction, so that j step is exact.
    step = floor(step * 256) / 256;
    *heat = (Heat){*criterion, dim, step, (long)(CACHED / step), NULL};
    heat->cache = NEW(pool, HeatNode, (size_t)(2 * heat->reach + 1));
    TRY(pool_check(pool, cx));
    for (long j = -heat->reach; j <= heat->reach; j++)
        heat->cache[j + heat->reach] = compute_node(heat, j);
    return OK;
}

HeatNode heat_node(const Heat *heat, long j)
{
    return j < -heat->reach || j > heat->reach ? compute_node(heat, j)
                                               : heat->cache[j + heat->reach];
}

long heat_index(const Heat *heat, double t)
{
    return (long)ceil(log(fmin(fmax(t, DBL_MIN), DBL_MAX / 2)) / heat->step);
}

double geometric_tail(double before_last, double last)
{
    if (last == 0)
        return 0;
    const double ratio = last / before_last;
    return fabs(ratio) < SLOWEST_RATIO ? last * ratio / (1 - ratio) : NAN;
}
