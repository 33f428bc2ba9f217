// SPDX-License-Identifier: GPL-3.0-or-later
// Means that reach the singularity. Within a radius R that holds the whole spread, psi is the
// Gaussians of its mixture from t = 1 / R^2 up, plus a remainder so smooth that a polynomial in s
// matches it to rounding. Both factor by axis, so the cost is linear in the dimension. The node of
// the mixture at which the split falls is the level.

#include "kernel/means/means.h"
#include "kernel/profile.h"

enum { TERMS = CHEBYSHEV_MAX, MOMENTS = 2 * TERMS - 1 };

// The rule errs by about exp(-pi^2 / step).
static const double MIXTURE_STEP = 0.3;

// The levels that are cached, by R in a frame of radius 1.
static const double LARGEST_CACHED = 100, SMALLEST_CACHED = 1e-8;

// Features smaller than this share of the narrowest width are rounding.
static const double FINEST = 1e-13;

// A point within this share of a box's width from its edge lies on it.
static const double EDGE_ROUNDING = 2 * DBL_EPSILON;

// In powers of s / R^2.
static void fit_remainder(const Green *green, const MixtureRule *mixture, long level,
                          double *powers)
{
    Chebyshev rule;
    chebyshev_init(&rule, TERMS);
    double values[TERMS];
    for (size_t i = 0; i < TERMS; i++) {
        const double s = (rule.nodes[i] + 1) / 2 / mixture_node(mixture, level).t;
        double sharp = 0;
        for (long j = mixture_index(mixture, (60 + 2 * (double)green->dim) / s); j >= level; j--) {
            const MixtureNode node = mixture_node(mixture, j);
            sharp += node.weight * exp(-node.t * s);
        }
        values[i] = radial_value(&green->derivative[0], s) - sharp;
    }
    chebyshev_powers(&rule, values, -1, 2, powers);
}

Status means_create(Green *green, Context *cx)
{
    Means *means = NEW(green->pool, Means, 1);
    for (size_t size = 1; size <= GAUSS_SIZE_MAX; size++)
        TRY(gauss_centred_rules(size, &means->uniform[size], &means->normal[size], cx));
    MixtureRule *mixture = &means->mixture;
    TRY(mixture_rule_init(mixture, &green->criterion, green->dim, MIXTURE_STEP, green->pool, cx));
    means->first_level = mixture_index(mixture, 1 / (LARGEST_CACHED * LARGEST_CACHED));
    means->levels =
        mixture_index(mixture, 1 / (SMALLEST_CACHED * SMALLEST_CACHED)) - means->first_level;
    RESIZE(green->pool, means->remainders, (size_t)means->levels);
    for (long i = 0; i < means->levels; i++)
        fit_remainder(green, mixture, means->first_level + i, means->remainders[i]);
    green->means = means;
    return OK;
}

// moments[n] is E z^n / n!. Adds to z an independent uniform variable of this width, or a normal
// one of this deviation.
static void add_variable(double *moments, double size, bool normal)
{
    if (size == 0)
        return;
    double even[TERMS] = {1};
    for (size_t j = 1; 2 * j < MOMENTS; j++)
        even[j] = even[j - 1] * (size * size / (double)(normal ? 2 * j : 8 * j * (2 * j + 1)));
    for (size_t n = MOMENTS; n-- > 0;)
        for (size_t j = 1; 2 * j <= n; j++)
            moments[n] += even[j] * moments[n - 2 * j];
}

// The mean of the remainder, from the generating function E exp(y s), a product over the axes.
static double remainder_mean(const Green *green, const Spread *spread, const double *offset,
                             long level)
{
    const Means *means = green->means;
    const double unit = sqrt(mixture_node(&means->mixture, level).t);
    double series[TERMS] = {1};
    for (size_t axis = 0; axis < green->dim; axis++) {
        double moments[MOMENTS] = {1}, factors[TERMS], ratio = 1; // (2n)! / n!
        for (size_t n = 1; n < MOMENTS; n++)
            moments[n] = moments[n - 1] * (offset[axis] * unit / (double)n);
        add_variable(moments, spread->wide[axis] * unit, false);
        add_variable(moments, spread->narrow[axis] * unit, false);
        add_variable(moments, sqrt(spread->variance[axis]) * unit, true);
        for (size_t n = 0; n < TERMS; ratio *= (double)(4 * n++ + 2))
            factors[n] = 2 * n < spread->derivative[axis]
                             ? 0
                             : ratio * moments[2 * n - spread->derivative[axis]];
        for (size_t n = TERMS; n-- > 0;) {
            series[n] *= factors[0];
            for (size_t j = 1; j <= n; j++)
                series[n] += factors[j] * series[n - j];
        }
    }
    double computed[TERMS], mean = 0, factorial = 1;
    const double *powers = computed;
    if (level >= means->first_level && level < means->first_level + means->levels)
        powers = means->remainders[level - means->first_level];
    else
        fit_remainder(green, &means->mixture, level, computed);
    for (size_t n = 0; n < TERMS; factorial *= (double)++n)
        mean += powers[n] * factorial * series[n];
    return spread->order ? mean * pow(unit, (double)spread->order) : mean;
}

// The mean of the derivative of one Gaussian of the mixture, and a bound on that at any offset.
static double node_mean(const Green *green, const Spread *spread, const double *offset,
                        MixtureNode node, double *bound)
{
    const double variance = 0.5 / node.t, area = sqrt(2 * M_PI * variance);
    double product = *bound = node.weight;
    for (size_t axis = 0; axis < green->dim; axis++) {
        const Profile profile = {spread->variance[axis] + variance,
                                 {spread->wide[axis], spread->narrow[axis]},
                                 spread->derivative[axis]};
        const double wide = profile.box[0], width = sqrt(2 * profile.variance);
        *bound *= area / (wide > width ? wide : width);
        for (unsigned i = 0; i < profile.derivative; i++)
            *bound /= width;
        double mean = 0;
        if (product != 0)
            profile_add(&profile, EDGE_ROUNDING * wide, area, offset[axis], 0, 1, &mean);
        product *= mean;
    }
    return product;
}

double mean_near(const Green *green, const Spread *spread, const double *offset)
{
    const MixtureRule *mixture = &green->means->mixture;
    double corner = 0, variance = 0, narrowest = INFINITY;
    for (size_t axis = 0; axis < green->dim; axis++) {
        const double reach = fabs(offset[axis]) + (spread->wide[axis] + spread->narrow[axis]) / 2;
        corner += reach * reach;
        variance = fmax(variance, spread->variance[axis]);
        if (spread->wide[axis] > 0 || spread->variance[axis] > 0)
            narrowest = fmin(narrowest, spread->wide[axis] + sqrt(spread->variance[axis]));
    }
    // The remainder stays accurate some way past R, so a Gaussian's far tail may lie outside.
    const double radius = sqrt(corner) + (3.5 + sqrt((double)green->dim)) * sqrt(variance);
    if (!isnormal(radius * radius))
        return NAN;
    const long level = mixture_index(mixture, 1 / (radius * radius)) - 1;
    const double kappa2 = green->criterion.kappa * green->criterion.kappa;
    const double last_t =
        fmin(fmax(1 / (narrowest * narrowest), kappa2) / (FINEST * FINEST), DBL_MAX / 4);

    double sum = 0, bounds = 0, term = 0, before = 0;
    for (long j = level;; j++) {
        const MixtureNode node = mixture_node(mixture, j);
        double bound;
        before = term;
        term = node_mean(green, spread, offset, node, &bound);
        sum += term;
        bounds += bound;
        if (bound < DBL_EPSILON * bounds && node.t > kappa2)
            break;
        if (node.t > last_t) {
            sum += geometric_tail(before, term);
            break;
        }
    }
    return sum + remainder_mean(green, spread, offset, level);
}
