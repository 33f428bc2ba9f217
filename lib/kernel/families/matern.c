// SPDX-License-Identifier: GPL-3.0-or-later
// Matern's criterion, U = (kappa^2 + |w|^2)^a.
#include <gsl/gsl_math.h>
#include <gsl/gsl_sf_bessel.h>
#include <gsl/gsl_sf_psi.h>

#include "kernel/families/families.h"

// The two series cancel where nu is nearer than this to a whole number. So many terms serve up to x
// = 1.
static const double NEARLY_WHOLE = 0.2;
enum { SERIES_TERMS = 13 };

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

// With q = kappa^2 / 4, a derivative is a multiple of I = the integral of t^(-nu-1) exp(-s t -
// q/t), whose Taylor terms are Gamma(nu - j) q^(j - nu) (-s)^j / j!. This sums some of them.
static double taylor_terms(double nu, double q, double s, int first, int end)
{
    double term = tgamma(nu) * pow(q, -nu), sum = 0;
    for (int j = 0; j < end; j++) {
        sum += j >= first ? term : 0;
        term *= j + 1 < end ? -q * s / (j + 1) / (nu - j - 1) : 0;
    }
    return sum;
}

// What I has besides: s^nu times a series in x = q s, with a logarithm at a whole nu (DLMF 10.27.4
// and 10.31.1).
static double singular_terms(double nu, double x, double s)
{
    const bool whole = nu == floor(nu);
    double term = pow(s, nu) * (whole ? (fmod(nu, 2) != 0 ? -1 : 1) / tgamma(nu + 1) : tgamma(-nu)),
           sum = 0;
    double factor = whole ? gsl_sf_psi_int((int)nu + 1) - M_EULER - log(x) : 1;
    for (int j = 1; j <= SERIES_TERMS; j++) {
        sum += term * factor;
        term *= x / j / (nu + j);
        factor += whole ? 1.0 / j + 1 / (nu + j) : 0;
    }
    return sum;
}

// Far out, I is 2 (s / q)^(nu / 2) K_nu(kappa r). NAN on overflow, and where the series would
// cancel.
static double at(const Criterion *criterion, size_t dim, int order, int removed, double s)
{
    const double nu = kernel_exponent(criterion, dim) - order,
                 q = criterion->kappa * criterion->kappa / 4, aside = fabs(nu - round(nu)),
                 size = (order % 2 ? -1 : 1) * kernel_constant(criterion->order, dim);
    if (q * s <= 1 && nu >= 0 && (aside == 0 || aside >= NEARLY_WHOLE) && (removed || q * s < 0.1))
        return size *
               ((nu > 0 ? taylor_terms(nu, q, s, removed, (int)nu + (aside > 0 ? SERIES_TERMS : 0))
                        : 0) +
                singular_terms(nu, q * s, s));
    const double r = sqrt(s), decay = exp(-criterion->kappa * r);
    gsl_sf_result bessel = {0};
    if ((removed && q * s <= 1) ||
        (decay > 0 && gsl_sf_bessel_Knu_scaled_e(fabs(nu), criterion->kappa * r, &bessel) != 0))
        return NAN;
    return size * ((decay > 0 ? 2 * (pow(2 * r / criterion->kappa, nu) * bessel.val) * decay : 0) -
                   (removed ? taylor_terms(nu, q, s, 0, removed) : 0));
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
