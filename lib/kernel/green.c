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

// With s = x^2 + ..., the derivatives D^n in x of any function of s obey Hermite's recurrence,
// D^(n+1) g = 2x D^n g' + 2n D^(n-1) g'. So each is a sum of factors[k] g^(k).
double green_derivative(const Green *green, const uint8_t *orders, const double *offset)
{
    double factors[2 * DERIVATIVE_MAX + 1], before[2 * DERIVATIVE_MAX + 1]; // set as far as `order`
    factors[0] = 1, before[0] = 0;
    size_t order = 0;
    for (size_t axis = 0; axis < green->dim; axis++)
        for (int n = 0; n < orders[axis]; n++) {
            factors[++order] = 0;
            for (size_t k = order; k > 0; k--) {
                before[k] = factors[k];
                factors[k] = 2 * (offset[axis] * factors[k - 1] + n * before[k - 1]);
            }
            before[0] = factors[0], factors[0] = 0;
        }
    const double s = dot(green->dim, offset, offset);
    if (s == 0 && (double)order >= 2 * kernel_exponent(&green->criterion, green->kernel_dim))
        return NAN;
    double sum = 0;
    for (size_t k = order + 1; k-- > 0;)
        if (factors[k] != 0)
            sum += factors[k] * radial_value(&green->derivative[k], s);
    return sum;
}
