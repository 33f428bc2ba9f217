// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/green.h"

#include "kernel/means/means.h"

static Status make_derivatives(Green *green, size_t order, Context *cx)
{
    for (; green->ready <= order; green->ready++)
        TRY(family_of(&green->criterion)
                ->make_radial(green, (int)green->ready, &green->derivative[green->ready], cx));
    return OK;
}

Status green_init(Green *green, const Criterion *criterion, size_t dim, int degree, Pool *pool,
                  Context *cx)
{
    *green = (Green){*criterion, dim, dim, .degree = degree, .simd = cpu_simd(), .pool = pool};
    const double power = 2 * fmax(criterion->order, (double)dim / 2) + 2;
    if (!family_of(criterion)->scale_free && !isnormal(pow(criterion->kappa, power)))
        return FAIL(cx, BAD_DATA, "the %s parameter is beyond double precision at this scale",
                    family_name(criterion->family));
    return make_derivatives(green, 0, cx);
}

// Notes whether any of the probes' measures takes a mean, and whether any does along a segment.
static Status find_means(const Probes *probes, bool *means, bool *lines, Context *cx)
{
    for (const Measure *m = probes->measures; m < probes->measures + probes->measure_count; m++)
        for (const Term *term = m->terms; term < m->terms + m->count; term++) {
            TRY(term_require_law(term, "a radial kernel", cx));
            *means |= term->extent != NULL;
            *lines |= term_shape(term)->segment && probes->dim > 1;
        }
    return OK;
}

Status green_require(Green *green, const Probes *targets, const Probes *sources, Context *cx)
{
    bool means = false, target_lines = false, source_lines = false;
    TRY(find_means(targets, &means, &target_lines, cx));
    TRY(find_means(sources, &means, &source_lines, cx));
    const size_t order = measures_order(targets->measure_count, targets->measures) +
                         measures_order(sources->measure_count, sources->measures);
    TRY(make_derivatives(green, order, cx));
    if (means && !green->means)
        TRY(means_create(green, cx));
    if (target_lines && source_lines && !green->means->has_integral) {
        TRY(family_of(&green->criterion)->make_radial(green, -1, &green->means->integral, cx));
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
    if (s == 0 && (double)order >= 2 * kernel_exponent(&green->criterion, green->kernel_dim))
        return NAN;
    double sum = 0;
    for (size_t drop = 0; drop <= drops; drop++)
        if (by_drop[drop] != 0)
            sum += by_drop[drop] * radial_value(&green->derivative[order - drop], s);
    return sum;
}
