// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/bounds.h"

void bounds_of_measure(const Bounds *bounds, const Measure *measure, double *low, double *high)
{
    *low = *high = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        const size_t order = term_order(term);
        const double least = order == 0                            ? bounds_low(bounds)
                             : order == 1 && bounds->direction > 0 ? 0
                                                                   : -INFINITY;
        const double most = order == 0                            ? bounds_high(bounds)
                            : order == 1 && bounds->direction < 0 ? 0
                                                                  : INFINITY;
        *low += term->weight * (term->weight > 0 ? least : most);
        *high += term->weight * (term->weight > 0 ? most : least);
    }
}

typedef struct {
    Bounds bounds;
    double slack;
} Clamp;

// Whether the measure is a sum of derivatives of one component, or of each.
static bool only_derivatives(const Measure *measure)
{
    bool only = true;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        only &= term_order(term) > 0 && term->component == measure->terms->component;
    return only;
}

static Status answer_clamped(const Wrapper *self, const Measure *measure, const Query *query,
                             double *numbers, Context *cx)
{
    const Clamp *clamp = self->settings;
    TRY(function_answer(&self->inner, measure, query, numbers, cx));
    if (query->errors)
        return OK;
    const size_t size = query->count * measure_width(measure, self->inner.space.components);
    double low, high;
    bounds_of_measure(&clamp->bounds, measure, &low, &high);
    for (size_t i = 0; i < size; i++)
        numbers[i] = numbers[i] <= low ? low : numbers[i] >= high ? high : numbers[i];
    if (!bounds_limit_values(&clamp->bounds) || !only_derivatives(measure))
        return OK;
    SCOPED_POOL(pool);
    double *values = NEW(&pool, double, size);
    const Term value = {.weight = 1, .component = measure->terms->component};
    TRY(function_answer(&self->inner, &(Measure){1, &value, MEASURE_VALUE.text}, query, values,
                        cx));
    for (size_t i = 0; i < size; i++)
        if (values[i] < bounds_low(&clamp->bounds) - clamp->slack ||
            values[i] > bounds_high(&clamp->bounds) + clamp->slack)
            numbers[i] = 0;
    return OK;
}

Status bounds_clamp(const Bounds *bounds, double slack, Pool *pool, Function *function, Context *cx)
{
    ValueRange *range = &function->space.values; // what reaches a bound has not strayed
    for (size_t k = 0; k < range->count; k++) {
        range->low[k] = bounds->has_min ? fmin(range->low[k], bounds->min) : range->low[k];
        range->high[k] = bounds->has_max ? fmax(range->high[k], bounds->max) : range->high[k];
    }
    const Clamp clamp = {*bounds, slack};
    const Wrapper wrapper = {.answer = answer_clamped, .settings = &clamp};
    return bounds_any(bounds) ? function_wrap(function, wrapper, sizeof clamp, pool, cx) : OK;
}
