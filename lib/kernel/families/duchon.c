// SPDX-License-Identifier: GPL-3.0-or-later
// Duchon's criterion, U = |w|^2a. With k = a - m/2, psi is kernel_constant times Gamma(-k) s^k, or
// at a whole k from 0, where that has a pole, times (-1)^(k+1) s^k log(s) / k!.

#include "kernel/families/families.h"

// A constant is shown as 1 / (N pi^j) for N up to this, past which any number passes for whole.
static const double LARGEST_DIVISOR = 1e9;

// Within this of a whole exponent, the constant of s^k is large enough to cost a digit.
static const double NEAR_WHOLE = 0.1;

static void set_limit_at_zero(Radial *radial)
{
    const bool logarithm = radial->form == RADIAL_LOG && radial->factor != 0;
    const bool offset = radial->form == RADIAL_LOG || radial->form == RADIAL_NEAR_LOG;
    if (radial->power > 0 || (radial->power == 0 && !offset && radial->fraction > 0))
        radial->at_zero = 0;
    else if (radial->power == 0 && offset && !logarithm && radial->fraction >= 0)
        radial->at_zero = radial->offset - radial->factor;
    else
        radial->at_zero =
            copysign(INFINITY, logarithm ? -radial->factor : radial->factor + radial->offset);
}

static Radial duchon(const Green *green)
{
    const double k = kernel_exponent(&green->criterion, green->kernel_dim), whole = round(k);
    const double constant = kernel_constant(green->criterion.order, green->kernel_dim);
    Radial radial = {RADIAL_LOG, (int)whole, .fraction = k - whole};
    if (k == whole && k >= 0) {
        radial.factor = (radial.power % 2 ? 1 : -1) * constant / tgamma(k + 1);
    } else if (k == whole) {
        radial.offset = constant * tgamma(-k);
    } else {
        radial.form = RADIAL_POWER;
        radial.factor = constant * tgamma(-k);
        if (k - floor(k) == 0.5)
            radial = (Radial){RADIAL_ROOT, (int)floor(k), radial.factor, .fraction = 0.5};
        else if (fabs(k - whole) < NEAR_WHOLE && whole >= 0 && whole <= green->degree)
            radial.form = RADIAL_NEAR_LOG;
    }
    return radial;
}

// Each closed form has a derivative, and for powers above -1 an integral, of the same form.
static Radial differentiate(Radial radial)
{
    if (radial.form == RADIAL_LOG || radial.form == RADIAL_NEAR_LOG)
        radial.offset = radial.power * radial.offset +
                        radial.factor * (radial.form == RADIAL_LOG ? 1 : radial.fraction);
    radial.factor *= radial.power-- + radial.fraction;
    return radial;
}

static Radial integrate(Radial radial)
{
    radial.factor /= ++radial.power + radial.fraction;
    if (radial.form == RADIAL_LOG || radial.form == RADIAL_NEAR_LOG)
        radial.offset =
            (radial.offset - radial.factor * (radial.form == RADIAL_LOG ? 1 : radial.fraction)) /
            radial.power;
    return radial;
}

static Status make_radial(const Green *green, int order, Radial *radial, UNUSED Context *cx)
{
    *radial = order == 0  ? duchon(green)
              : order < 0 ? integrate(green->derivative[0])
                          : differentiate(green->derivative[order - 1]);
    set_limit_at_zero(radial);
    return OK;
}

double duchon_form(const Criterion *criterion, size_t dim, char shape[PART_SIZE])
{
    const double k = kernel_exponent(criterion, dim);
    const double constant = kernel_constant(criterion->order, dim);
    const int length = k == 0 ? 0 : snprintf(shape, PART_SIZE, k == 0.5 ? "r" : "r^%.15g", 2 * k);
    if (k < 0 || k != floor(k))
        return constant * tgamma(-k);
    snprintf(shape + length, PART_SIZE - (size_t)length, "%slog(r)", length ? " " : "");
    return (fmod(k, 2) == 0 ? -2 : 2) * constant / tgamma(k + 1);
}

void write_form(double constant, const char *shape, size_t dim, char formula[FORMULA_SIZE])
{
    snprintf(formula, FORMULA_SIZE, "psi(r) = %.15g %s", constant, shape);
    for (size_t j = 0; j <= dim / 2; j++) {
        const double divisor = 1 / (fabs(constant) * pow(M_PI, (double)j)), whole = round(divisor);
        if (whole > LARGEST_DIVISOR || fabs(divisor - whole) > 1e-14 * divisor)
            continue;
        char pi[32] = "";
        if (j)
            snprintf(pi, sizeof pi, j == 1 ? " pi)" : " pi^%zu)", j);
        const size_t length = strlen(formula);
        snprintf(formula + length, FORMULA_SIZE - length, " = %s%s / %s%.0f%s",
                 constant < 0 ? "-" : "", shape, j ? "(" : "", whole, pi);
        return;
    }
}

static void formula(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    char shape[PART_SIZE];
    write_form(duchon_form(criterion, dim, shape), shape, dim, text);
}

static void bspline(const Criterion *criterion, size_t dim, char text[FORMULA_SIZE])
{
    snprintf(text, FORMULA_SIZE, "B(w) = ((sum over i = 1..%zu of 4 sin^2(w_i/2)) / |w|^2)^%.15g",
             dim, criterion->order);
}

const FamilyType DUCHON_FAMILY = {"duchon",
                                  .radial = true,
                                  .scale_free = true,
                                  .differential = true,
                                  .formula = formula,
                                  .bspline_formula = bspline,
                                  .make_radial = make_radial,
                                  .damping = exponential_damping};
