// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/gaussian_mixture.h"

// In log t: enough for distances from 1e-17 to 1e17.
static const double CACHED = 80;

// Terms that fall more slowly than this cannot be told from those of a logarithmic divergence.
static const double SLOWEST_RATIO = 1 - 1e-6;

// In the transform of FamilyType.damping, exp(-tau |w|^2) is the Gaussian with t = 1 / (4 tau).
static MixtureNode compute_node(const MixtureRule *mixture, long j)
{
    const Criterion *criterion = &mixture->criterion;
    const double t = exp((double)j * mixture->step);
    const double factor =
        family_of(criterion)->damping(criterion->kappa / (4 * t) * criterion->kappa);
    if (factor == 0)
        return (MixtureNode){t, 0};
    return (MixtureNode){t, mixture->step * kernel_constant(criterion->order, mixture->dim) *
                                factor * pow(t, -kernel_exponent(criterion, mixture->dim))};
}

Status mixture_rule_init(MixtureRule *mixture, const Criterion *criterion, size_t dim, double step,
                         Pool *pool, Context *cx)
{
    if (criterion_definite(criterion))
        step /= sqrt(1 + fmax(kernel_exponent(criterion, dim), 0) / 5);
    // A short binary fraction, so that j step is exact.
    step = floor(step * 256) / 256;
    *mixture = (MixtureRule){*criterion, dim, step, (long)(CACHED / step), NULL};
    mixture->cache = NEW(pool, MixtureNode, (size_t)(2 * mixture->reach + 1));
    for (long j = -mixture->reach; j <= mixture->reach; j++)
        mixture->cache[j + mixture->reach] = compute_node(mixture, j);
    return OK;
}

MixtureNode mixture_node(const MixtureRule *mixture, long j)
{
    return j < -mixture->reach || j > mixture->reach ? compute_node(mixture, j)
                                                     : mixture->cache[j + mixture->reach];
}

long mixture_index(const MixtureRule *mixture, double t)
{
    return (long)ceil(log(fmin(fmax(t, DBL_MIN), DBL_MAX / 2)) / mixture->step);
}

double geometric_tail(double before_last, double last)
{
    if (last == 0)
        return 0;
    const double ratio = last / before_last;
    return fabs(ratio) < SLOWEST_RATIO ? last * ratio / (1 - ratio) : NAN;
}
