// SPDX-License-Identifier: GPL-3.0-or-later
#include "measure/range.h"

// The weights of a mean may miss 1 by this, as 0.333*a+0.333*b+0.333*c does.
static const double WEIGHT_SLACK = 1e-2;

void range_widen(ValueRange *range, size_t component, size_t count, const double *numbers,
                 size_t stride)
{
    if (component >= DIM_MAX)
        return;
    for (; range->count <= component; range->count++) {
        range->low[range->count] = INFINITY;
        range->high[range->count] = -INFINITY;
    }
    double low = range->low[component], high = range->high[component];
    for (size_t i = 0; i < count * stride; i += stride) {
        low = numbers[i] < low ? numbers[i] : low;
        high = numbers[i] > high ? numbers[i] : high;
    }
    range->low[component] = low;
    range->high[component] = high;
}

bool range_take(ValueRange *range, const Measure *measure, size_t components, size_t count,
                const double *rows, size_t stride)
{
    const int picked = measure->terms->component;
    double weight = 0;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++) {
        if (term->component != picked || term->weight < 0 || term->statistic ||
            term_shape(term)->segment)
            return false;
        weight += term->weight;
    }
    if (fabs(weight - 1) > WEIGHT_SLACK || measure_order(measure) > 0)
        return false;
    for (size_t k = 0; k < measure_width(measure, components); k++)
        range_widen(range, picked == EACH_COMPONENT ? k : (size_t)picked, count, rows + k, stride);
    return true;
}
