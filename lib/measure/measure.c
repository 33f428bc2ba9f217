// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/measure.h"

static const Term VALUE_TERM = {.weight = 1, .component = EACH_COMPONENT};
const Measure MEASURE_VALUE = {1, &VALUE_TERM, "value"};

size_t term_order(const Term *term)
{
    size_t order = 0;
    for (size_t axis = 0; axis < DIM_MAX; axis++)
        order += term->derivative[axis];
    return order;
}

bool terms_alike(const Term *a, const Term *b, size_t dim)
{
    if (a->shape != b->shape || a->component != b->component ||
        memcmp(a->derivative, b->derivative, sizeof a->derivative) != 0)
        return false;
    for (size_t axis = 0; a->extent && b->extent && axis < dim; axis++)
        if (a->extent[axis] != b->extent[axis])
            return false;
    return true;
}

bool measure_is_mean(const Measure *measure)
{
    return measure->count == 1 && measure->terms->weight == 1 && measure_order(measure) == 0;
}

bool measure_is_point(const Measure *measure)
{
    return measure_is_mean(measure) && !measure->terms->extent;
}

bool measure_is_value(const Measure *measure)
{
    return measure->count == 1 && measure->terms->weight == 1 &&
           terms_alike(measure->terms, &VALUE_TERM, 0);
}

size_t measure_components(const Measure *measure)
{
    size_t highest = 0;
    for (size_t i = 0; i < measure->count; i++)
        if (measure->terms[i].component != EACH_COMPONENT)
            highest = size_max(highest, (size_t)measure->terms[i].component + 1);
    return highest;
}

size_t measure_width(const Measure *measure, size_t components)
{
    return measure_components(measure) ? 1 : components;
}

size_t measure_order(const Measure *measure)
{
    size_t order = 0;
    for (size_t i = 0; i < measure->count; i++)
        order = size_max(order, term_order(&measure->terms[i]));
    return order;
}

size_t measures_order(size_t count, const Measure *measures)
{
    size_t order = 0;
    for (size_t m = 0; m < count; m++)
        order = size_max(order, measure_order(&measures[m]));
    return order;
}

double term_size(const Term *term, size_t axis)
{
    return term->extent ? fabs(term->extent[axis]) : 0;
}

double measure_reach_along(const Measure *measure, size_t axis)
{
    double reach = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        reach = fmax(reach, term_size(term, axis) * term_shape(term)->reach);
    return reach;
}

bool term_factors(const Term *term, size_t dim)
{
    size_t axes = 0;
    for (size_t axis = 0; term_shape(term)->segment && axis < dim; axis++)
        axes += term->extent[axis] != 0;
    return axes <= 1;
}

Status term_require_law(const Term *term, const char *method, Context *cx)
{
    if (term_shape(term)->law != LAW_OTHER)
        return OK;
    return FAIL(cx, BAD_CALL, "%s does not take %s means", method, term_shape(term)->prefix);
}

Status measure_rescale(const Measure *measure, size_t dim, const double *unit, Pool *pool,
                       Measure *rescaled, Context *cx)
{
    Term *terms = COPY(pool, measure->terms, measure->count);
    for (Term *term = terms; term < terms + measure->count; term++) {
        double *extent = term->extent ? NEW(pool, double, dim) : NULL;
        for (size_t axis = 0; axis < dim; axis++) {
            term->weight /= pow(unit[axis], term->derivative[axis]);
            if (extent)
                extent[axis] = term->extent[axis] / unit[axis];
        }
        term->extent = extent;
        if (!isnormal(term->weight))
            return FAIL(cx, BAD_DATA, "%.120s is beyond double precision in these units",
                        measure->text);
    }
    *rescaled = (Measure){measure->count, terms, measure->text};
    return OK;
}

Status measure_part(const Measure *measure, size_t first, size_t count, Pool *pool, Measure *part,
                    Context *cx)
{
    Term *terms = NEW(pool, Term, measure->count);
    *part = (Measure){0, terms, measure->text};
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const bool picks = term->component != EACH_COMPONENT;
        if (picks && (size_t)term->component - first >= count)
            continue;
        terms[part->count] = *term;
        terms[part->count++].component =
            picks && count > 1 ? term->component - (int)first : EACH_COMPONENT;
    }
    return OK;
}

// The mean of the product over axes first .. last - 1 of (site + u extent)^exponent.
static double mean_of_product(const Term *term, size_t first, size_t last, const double *site,
                              const uint8_t *exponents)
{
    double in_u[UINT8_MAX + 1];
    size_t degree = 0;
    in_u[0] = 1;
    for (size_t axis = first; axis < last; axis++)
        for (size_t factor = 0; factor < exponents[axis] && degree < UINT8_MAX; factor++) {
            in_u[++degree] = 0;
            for (size_t i = degree; i > 0; i--)
                in_u[i] = in_u[i] * site[axis] + in_u[i - 1] * term->extent[axis];
            in_u[0] *= site[axis];
        }
    double mean = 0;
    for (size_t power = 0; power <= degree; power += 2)
        mean += in_u[power] * term_shape(term)->moment(power);
    return mean;
}

double term_of_monomial(const Term *term, size_t dim, const double *site, const uint8_t *exponents)
{
    if (term_shape(term)->segment)
        return mean_of_product(term, 0, dim, site, exponents);
    double product = 1;
    for (size_t axis = 0; axis < dim; axis++) {
        if (term->derivative[axis] > exponents[axis])
            return 0;
        if (term->extent)
            product *= mean_of_product(term, axis, axis + 1, site, exponents);
        else
            for (int i = 0; i < exponents[axis]; i++)
                product *= i < term->derivative[axis] ? exponents[axis] - i : site[axis];
    }
    return product;
}

double measure_weight(const Measure *measure)
{
    double weight = 0;
    for (size_t t = 0; t < measure->count; t++)
        weight += fabs(measure->terms[t].weight);
    return weight;
}

void probes_extent(const Probes *probes, double *low, double *high)
{
    for (size_t axis = 0; axis < probes->dim; axis++) {
        low[axis] = INFINITY, high[axis] = -INFINITY;
        for (size_t i = 0; i < probes->count; i++) {
            const Measure *measure = probe_measure(probes, i);
            double half = 0;
            for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
                half = fmax(half, term_size(term, axis) / 2);
            low[axis] = fmin(low[axis], probes->sites[i * probes->dim + axis] - half);
            high[axis] = fmax(high[axis], probes->sites[i * probes->dim + axis] + half);
        }
    }
}
