// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/green.h"

#include <math.h>

#include "kernel/means/means.h"
#include "kernel/tabulate.h"

// Within this of a whole exponent, the constant of s^k is large enough to cost a digit.
static const double NEAR_WHOLE = 0.1;

static void set_limit_at_zero(Radial *radial)
{
    const bool logarithm = radial->form == RADIAL_LOG && radial->factor != 0;
    const double fraction = radial->form == RADIAL_ROOT ? 0.5 : radial->fraction;
    const bool offset = radial->form == RADIAL_LOG || radial->form == RADIAL_NEAR_LOG;
    if (radial->power > 0 || (radial->power == 0 && !offset && fraction > 0))
        radial->at_zero = 0;
    else if (radial->power == 0 && offset && !logarithm && fraction >= 0)
        radial->at_zero = radial->offset - radial->factor;
    else
        radial->at_zero =
            copysign(INFINITY, logarithm ? -radial->factor : radial->factor + radial->offset);
}

static Radial duchon(const Green *green)
{
    const double k = kernel_exponent(&green->criterion, green->dim), whole = round(k);
    const double constant = kernel_constant(green->criterion.order, green->dim);
    Radial radial = {.power = (int)whole, .fraction = k - whole};
    if (k == whole && k >= 0) {
        radial.form = RADIAL_LOG;
        radial.factor = (radial.power % 2 ? 1 : -1) * constant / tgamma(k + 1);
    } else if (k == whole) {
        radial.form = RADIAL_LOG;
        radial.offset = constant * tgamma(-k);
    } else {
        radial.form = RADIAL_POWER;
        radial.factor = constant * tgamma(-k);
        if (k - floor(k) == 0.5)
            radial = (Radial){.form = RADIAL_ROOT, .power = (int)floor(k), .factor = radial.factor};
        else if (fabs(k - whole) < NEAR_WHOLE && whole >= 0 && whole <= green->degree)
            radial.form = RADIAL_NEAR_LOG;
    }
    set_limit_at_zero(&radial);
    return radial;
}

// Each closed form has a derivative, and for powers above -1 an integral, of the same form.
static Radial differentiate(Radial radial)
{
    const double fraction = radial.form == RADIAL_ROOT ? 0.5 : radial.fraction;
    if (radial.form == RADIAL_LOG || radial.form == RADIAL_NEAR_LOG)
        radial.offset = radial.power * radial.offset +
                        radial.factor * (radial.form == RADIAL_LOG ? 1 : fraction);
    radial.factor *= radial.power-- + fraction;
    set_limit_at_zero(&radial);
    return radial;
}

static Radial integrate(Radial radial)
{
    const double fraction = radial.form == RADIAL_ROOT ? 0.5 : radial.fraction;
    radial.factor /= ++radial.power + fraction;
    if (radial.form == RADIAL_LOG || radial.form == RADIAL_NEAR_LOG)
        radial.offset =
            (radial.offset - radial.factor * (radial.form == RADIAL_LOG ? 1 : fraction)) /
            radial.power;
    set_limit_at_zero(&radial);
    return radial;
}

static Status make_radial(const Green *green, int order, Radial *radial, Context *cx)
{
    if (green->criterion.family != CRITERION_DUCHON)
        return tabulate_kernel(green, order, radial, cx);
    if (order == 0)
        *radial = duchon(green);
    else
        *radial = order < 0 ? integrate(green->derivative[0])
                            : differentiate(green->derivative[order - 1]);
    return OK;
}

static Status require_derivatives(Green *green, size_t order, Context *cx)
{
    for (; green->ready <= order; green->ready++)
        TRY(make_radial(green, (int)green->ready, &green->derivative[green->ready], cx));
    return OK;
}

static Status start(Green *green, Context *cx)
{
    const Criterion *criterion = &green->criterion;
    if (criterion->family != CRITERION_DUCHON &&
        !isnormal(pow(criterion->kappa, 2 * fmax(criterion->order, (double)green->dim / 2) + 2)))
        return FAIL(cx, BAD_DATA, "the %s parameter is beyond double precision at this scale",
                    family_name(criterion->family));
    green->simd = cpu_simd();
    return require_derivatives(green, 0, cx);
}

Status green_init(Green *green, const Criterion *criterion, size_t dim, int degree, Pool *pool,
                  Context *cx)
{
    *green = (Green){.criterion = *criterion, .dim = dim, .degree = degree, .pool = pool};
    return start(green, cx);
}

Status green_init_plain(Green *green, const Criterion *criterion, size_t dim, Pool *pool,
                        Context *cx)
{
    *green =
        (Green){.criterion = *criterion, .dim = dim, .degree = -1, .relative = true, .pool = pool};
    return start(green, cx);
}

typedef struct {
    size_t order;
    bool means, lines;
} Needs;

static Needs needs_of(const Probes *probes)
{
    Needs needs = {0};
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++) {
        needs.order = size_max(needs.order, measure_order(measure));
        for (size_t i = 0; i < measure->count; i++) {
            needs.means |= measure->terms[i].shape != SHAPE_POINT;
            needs.lines |= measure->terms[i].shape == SHAPE_LINE && probes->dim > 1;
        }
    }
    return needs;
}

Status green_require(Green *green, const Probes *targets, const Probes *sources, Context *cx)
{
    const Needs target = needs_of(targets), source = needs_of(sources);
    TRY(require_derivatives(green, target.order + source.order, cx));
    if ((target.means || source.means) && !green->means)
        TRY(means_create(green, &green->means, cx));
    if (target.lines && source.lines && !green->means->has_integral) {
        TRY(make_radial(green, -1, &green->means->integral, cx));
        green->means->has_integral = true;
    }
    return OK;
}

// Along one axis, the n-th derivative of g(x^2 + ...) is the sum over j of
// n! / (j! (n - 2j)!) (2x)^(n - 2j) g^(n - j). Axes multiply as polynomials in j.
double green_derivative(const Green *green, const uint8_t *orders, const double *offset)
{
    double by_drop[DERIVATIVE_MAX + 1] = {1}, s = 0;
    size_t order = 0, drops = 0;
    for (size_t axis = 0; axis < green->dim; axis++) {
        const size_t n = orders[axis];
        const double twice = 2 * offset[axis];
        s += offset[axis] * offset[axis];
        if (n == 0)
            continue;
        double factors[DERIVATIVE_MAX + 1] = {1}, power = n % 2 ? twice : 1;
        for (size_t j = 0; j < n / 2; j++)
            factors[j + 1] = factors[j] * (double)((n - 2 * j) * (n - 2 * j - 1)) / (double)(j + 1);
        for (size_t j = n / 2 + 1; j-- > 0; power *= twice * twice)
            factors[j] *= power;
        order += n;
        drops += n / 2;
        for (size_t drop = drops + 1; drop-- > 0;) {
            double sum = 0;
            for (size_t j = 0; j <= size_min(drop, n / 2); j++)
                sum += by_drop[drop - j] * factors[j];
            by_drop[drop] = sum;
        }
    }
    if (s == 0 && (double)order >= 2 * kernel_exponent(&green->criterion, green->dim))
        return NAN;
    double sum = 0;
    for (size_t drop = 0; drop <= drops; drop++)
        if (by_drop[drop] != 0)
            sum += by_drop[drop] * radial_value(&green->derivative[order - drop], s);
    return sum;
}
