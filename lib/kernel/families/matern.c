// SPDX-License-Identifier: GPL-3.0-or-later
// Matern's criterion, U = (kappa^2 + |w|^2)^a.
#include <gsl/gsl_sf_bessel.h>
#include <math.h>
#include <stdio.h>

#include "kernel/families/families.h"

double exponential_damping(double x)
{
    return exp(-x);
}

static double at_zero(const Criterion *criterion, size_t dim, int order)
{
    const double k = kernel_exponent(criterion, dim);
    return (order % 2 ? -1 : 1) * kernel_constant(criterion->order, dim) * tgamma(k - order) *
           pow(criterion->kappa / 2, 2 * (order - k));
}

// (-1/2)^n (r / kappa)^(k-n) K_(k-n)(kappa r) / (2^(a-1) (2 pi)^(m/2) Gamma(a)); NAN on overflow.
static double at(const Criterion *criterion, size_t dim, int order, double s)
{
    const double r = sqrt(s), decay = exp(-criterion->kappa * r);
    const double index = kernel_exponent(criterion, dim) - order;
    gsl_sf_result bessel;
    if (decay == 0)
        return 0;
    if (gsl_sf_bessel_Knu_scaled_e(fabs(index), criterion->kappa * r, &bessel) != 0)
        return NAN;
    return (order % 2 ? -2 : 2) * kernel_constant(criterion->order, dim) *
           (pow(2 * r / criterion->kappa, index) * bessel.val) * decay;
}

double matern_form(const Criterion *criterion, size_t dim, char shape[PART_SIZE])
{
    const double k = kernel_exponent(criterion, dim);
    char power[PART_SIZE / 2] = "";
    if (k != 0)
        snprintf(power, sizeof power, "(r/%.15g)^%.15g ", criterion->kappa, k);
    snprintf(shape, PART_SIZE, "%sK_%.15g(%.15g r)", power, fabs(k), criterion->kappa);
    return kernel_constant(criterion->order, dim) * pow(2, k + 1);
}

static void formula(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    char shape[PART_SIZE];
    write_form(matern_form(criterion, dim, shape), shape, dim, text);
}

static void bspline(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    snprintf(text, FORMULA_SIZE,
             "B(w) = ((2 cosh(%.15g) - 2 + sum over i = 1..%zu of 4 sin^2(w_i/2)) / (%.15g^2 + "
             "|w|^2))^%.15g",
             criterion->kappa, dim, criterion->kappa, criterion->order);
}

const FamilyType MATERN_FAMILY = {"matern",
                                  .radial = true,
                                  .differential = true,
                                  .formula = formula,
                                  .bspline_formula = bspline,
                                  .make_radial = tabulate_kernel,
                                  .damping = exponential_damping,
                                  .at_zero = at_zero,
                                  .at = at};
