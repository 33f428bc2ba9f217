// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/slopes.h"

#include <gsl/gsl_sort_double.h>

// What an item says of one component alone.
typedef struct {
    const Measure *measure;
    const double *site;
    double value; // NAN if it says nothing, or has derivatives of another order than was asked for
    int side;     // as in the Samples
} ExactSlope;

static ExactSlope read_item(const Samples *samples, size_t item, size_t component, size_t order)
{
    const Measure *measure = &samples->measures.items[samples->which ? samples->which[item] : 0];
    const size_t i =
        item * samples->space.components + (measure_components(measure) ? 0 : component);
    ExactSlope reading = {measure, samples->sites + item * samples->space.dim, samples->values[i],
                          samples->sides ? samples->sides[i] : 0};
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        if (term->extent || term_order(term) != order ||
            (term->component != EACH_COMPONENT && (size_t)term->component != component))
            reading.value = NAN;
    return reading;
}

// 1 if the value can only be the minimum, -1 if the maximum, else 0.
static int touched_bound(const ExactSlope *value, const Bounds *bounds)
{
    if (value->measure->count != 1 || value->measure->terms->weight != 1)
        return 0;
    return (value->value == bounds_low(bounds) && value->side <= 0) -
           (value->value == bounds_high(bounds) && value->side >= 0);
}

// Whether no gradient that is possible at that bound gives the slope its sign.
static bool leads_out(const ExactSlope *slope, int bound, const Space *space)
{
    const int sign =
        (slope->value > 0 && slope->side >= 0) - (slope->value < 0 && slope->side <= 0);
    const Measure *measure = slope->measure;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t axis = 0; axis < space->dim; axis++) {
            const double rise = term->derivative[axis] * term->weight * sign * bound;
            if ((rise > 0 && slope->site[axis] <= space->low[axis]) ||
                (rise < 0 && slope->site[axis] >= space->high[axis]))
                return false;
        }
    return sign != 0;
}

// Checks the slopes among `count` items against the value that `item` gives.
static Status check_site(const Samples *samples, const Bounds *bounds, size_t item, size_t count,
                         const size_t *items, Context *cx)
{
    const Space *space = &samples->space;
    for (size_t component = 0; component < space->components; component++) {
        const ExactSlope value = read_item(samples, item, component, 0);
        const int bound = touched_bound(&value, bounds);
        for (size_t k = 0; bound && k < count; k++) {
            const ExactSlope slope = read_item(samples, items[k], component, 1);
            bool together = true;
            for (size_t axis = 0; axis < space->dim; axis++)
                together &= slope.site[axis] == value.site[axis];
            if (!together || !leads_out(&slope, bound, space))
                continue;
            char line[PLACE_SIZE];
            samples_place(samples, items[k], line);
            return FAIL(cx, BAD_DATA,
                        "%s: the value here is on a bound, and this slope leads beyond it; smooth "
                        "with -s auto",
                        line);
        }
    }
    return OK;
}

// Items at one site have the same sum of coordinates, weighted so that few others do.
Status slopes_check(const Samples *samples, const Bounds *bounds, Context *cx)
{
    const size_t dim = samples->space.dim, count = samples->count;
    if (samples->measures.count == 1)
        return OK;
    SCOPED_POOL(pool);
    double *keys = NEW(&pool, double, count);
    size_t *order = NEW(&pool, size_t, count);
    for (size_t i = 0; i < count * dim; i++)
        keys[i / dim] = M_E * keys[i / dim] + samples->sites[i];
    gsl_sort_index(order, keys, 1, count);
    for (size_t first = 0, end = 1; first < count; first = end++) {
        while (end < count && keys[order[end]] == keys[order[first]])
            end++;
        for (size_t k = first; k < end; k++)
            TRY(check_site(samples, bounds, order[k], end - first, order + first, cx));
    }
    return OK;
}
