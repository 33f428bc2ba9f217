// SPDX-License-Identifier: GPL-3.0-or-later
#include "lattice/mixture.h"

#include <gsl/gsl_sf_gamma.h>

// Relative errors of the trapezoid rule, and of leaving out rungs at either end.
static const double RULE_ERROR = 1e-14, END_ERROR = 1e-16;

// Derivatives sharpen the integrand as a higher order does; the rule allows for four of them.
static const double ORDER_MARGIN = 2;

// The deviation of the last rung: so far below PROFILE_SLACK that profiles follow a pure power.
static const double NARROWEST = 1e-3 * PROFILE_SLACK;

// Weights are in proportion to a low order, and must not vanish.
static const double ORDER_MIN = 1e-6;

// Weights stay within exp(+-this), which leaves room for the factors that they meet.
static const double LOG_WEIGHT_MAX = 560;

// The error of the rule is 2 |Gamma(a + 2 pi i / h)| / Gamma(a), by Poisson's summation formula.
static double rule_spacing(double order)
{
    for (int i = 10;; i++) {
        gsl_sf_result modulus, phase;
        if (gsl_sf_lngamma_complex_e(order, i, &modulus, &phase) == 0 &&
            2 * exp(modulus.val - lgamma(order)) < RULE_ERROR)
            return 2 * M_PI / i;
    }
}

static double rung_cutoff(double order)
{
    double x = order + 1;
    while (order * log(x) - x - lgamma(order) > log(END_ERROR))
        x += 1;
    return x;
}

Status mixture_init(Mixture *mixture, size_t dim, const double *steps, double order, double kappa,
                    double lowest, Pool *pool, Context *cx)
{
    if (order < ORDER_MIN)
        return FAIL(cx, BAD_CALL, "on a lattice the order must be at least %g", ORDER_MIN);
    *mixture = (Mixture){.dim = dim, .order = order};
    mixture->spacing = rule_spacing(order + ORDER_MARGIN);
    mixture->cutoff = rung_cutoff(order + ORDER_MARGIN);
    for (size_t axis = 0; axis < LATTICE_DIM_MAX; axis++)
        mixture->spread[axis] = axis < dim ? 2 / (steps[axis] * steps[axis]) : 2;
    const double least = kappa * kappa + lowest * lowest;
    if (fabs(order * log(least)) > LOG_WEIGHT_MAX - mixture->cutoff)
        return FAIL(cx, BAD_DATA,
                    "at order %g the spectrum on this grid spans more than double precision "
                    "holds; take a lower order",
                    order);
    const double top = log(mixture->cutoff / least), bottom = log(NARROWEST * NARROWEST / 2);
    const size_t most = (size_t)((top - bottom) / mixture->spacing) + 1;
    mixture->tau = NEW(pool, double, most);
    mixture->weight = NEW(pool, double, most);
    const double constant = mixture->spacing / tgamma(order);
    for (; mixture->count < most; mixture->count++) {
        const double log_tau = top - (double)mixture->count * mixture->spacing, tau = exp(log_tau);
        if (order * log_tau - lgamma(order) < -LOG_WEIGHT_MAX - mixture->cutoff)
            break;
        mixture->tau[mixture->count] = tau;
        mixture->weight[mixture->count] = constant * pow(tau, order) * exp(-kappa * kappa * tau);
    }
    return OK;
}

// The power of tau with which the narrowest rungs contribute.
static double decay(const Mixture *mixture, const Profile *profiles)
{
    double power = mixture->order;
    for (size_t axis = 0; axis < mixture->dim; axis++)
        power -= profile_power(&profiles[axis]) / 2.0;
    return power;
}

bool mixture_diverges(const Mixture *mixture, const Profile *profiles)
{
    return decay(mixture, profiles) <= 0;
}

// Rungs are compared by what they bring to the highest frequency, where the sum is least.
size_t mixture_depth(const Mixture *mixture, const Profile *profiles)
{
    if (mixture_diverges(mixture, profiles))
        return mixture->count;
    double largest = -INFINITY;
    for (size_t rung = 0; rung < mixture->count; rung++) {
        double size = log(mixture->weight[rung]);
        for (size_t axis = 0; axis < mixture->dim; axis++) {
            const double variance = rung_variance(mixture, rung, axis);
            // The logarithm of a rough bound on the widened profile.
            const double deviation = fmin(sqrt(profiles[axis].variance + variance), 1);
            const double peak = -log(fmin(fmax(deviation, profiles[axis].box[0]), 1)) -
                                profiles[axis].derivative * log(deviation);
            size += peak - variance * M_PI * M_PI / 2;
        }
        largest = fmax(largest, size);
        if (size < largest + log(END_ERROR))
            return rung;
    }
    return mixture->count;
}

double mixture_weight(const Mixture *mixture, size_t rung, const Profile *profiles)
{
    if (rung + 1 < mixture->count || mixture_diverges(mixture, profiles))
        return mixture->weight[rung];
    return mixture->weight[rung] / -expm1(-mixture->spacing * decay(mixture, profiles));
}
