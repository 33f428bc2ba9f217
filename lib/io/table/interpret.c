// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/samples.h"

#include "base/globe.h"
#include "measure/value_map.h"

Status samples_mark_geographic(Samples *samples, Context *cx)
{
    Space *space = &samples->space;
    if (space->dim != 2)
        return FAIL(cx, BAD_DATA,
                    "the globe has two coordinates, and these samples have %zu; see -d and -c",
                    space->dim);
    if (space->kind[0] == AXIS_TIME || space->kind[1] == AXIS_TIME)
        return FAIL(cx, BAD_DATA, "a date is no longitude or latitude; choose the columns with -c");
    for (size_t item = 0; item < samples->count; item++)
        if (globe_check_latitude(samples->sites[2 * item + 1], cx) != OK)
            return samples_refuse(samples, item, cx, "%s", cx->message);
    space->geographic = true;
    return OK;
}

Status samples_map_values(Samples *samples, ValueMap map, Pool *pool, Context *cx)
{
    const size_t components = samples->space.components;
    const ValueMapType *type = VALUE_MAPS[map.kind];
    if (!type->forward)
        return OK;
    if (type->width * components > COMPONENTS_MAX)
        return FAIL(cx, BAD_DATA, "%zu values in a row are more than the limit of %zu under --%s",
                    components, COMPONENTS_MAX / type->width, type->name);
    double *mapped = NEW(pool, double, samples->count, components, type->width);
    for (size_t i = 0; i < samples->count * components; i++)
        if (type->forward(map, sample_measure(samples, i / components),
                          samples->sides ? samples->sides[i] : 0, samples->values[i],
                          mapped + i * type->width, cx) != OK)
            return samples_refuse(samples, i / components, cx, "%s", cx->message);
    for (size_t i = 0; value_map_bends(map) && samples->sigmas && i < samples->count; i++)
        samples->sigmas[i] =
            fmax(value_forward(map, samples->values[i] + samples->sigmas[i]) - mapped[i],
                 DBL_EPSILON * fabs(mapped[i]));
    samples->values = mapped;
    samples->space.components *= type->width;
    ValueRange *range = &samples->space.values;
    range->count = value_map_bends(map) ? range->count : 0; // directions have no range to leave
    for (size_t k = 0; k < range->count; k++)
        range->low[k] = value_forward(map, range->low[k]),
        range->high[k] = value_forward(map, range->high[k]);
    samples->space.map = map;
    return OK;
}

Status samples_check_bounds(const Samples *samples, const Bounds *bounds, Context *cx)
{
    const size_t components = samples->space.components;
    for (size_t i = 0; bounds_any(bounds) && i < samples->count * components; i++) {
        const Measure *measure = sample_measure(samples, i / components);
        const double value = samples->values[i];
        const int side = samples->sides ? samples->sides[i] : 0;
        double low, high;
        bounds_of_measure(bounds, measure, &low, &high);
        const bool under = value < low && side <= 0;
        if (under || (value > high && side >= 0))
            return samples_refuse(samples, i / components, cx,
                                  "the %.80s %.10g is %s the %s allowed, %.10g; drop it, or smooth "
                                  "to reconcile them",
                                  measure->text, value, under ? "below" : "above",
                                  under ? "least" : "most", under ? low : high);
    }
    return OK;
}

Status samples_check_periods(const Samples *samples, const char *option, const char *text,
                             Context *cx)
{
    const Space *space = &samples->space;
    for (size_t axis = 0; text && axis < space->dim; axis += *text++ == '/') {
        char *end;
        const double period = strtod(text, &end), *x = samples->sites + axis;
        const bool bare = strchr(",/", *end) && space->kind[axis] == AXIS_TIME && period > 0;
        double longer = 0; // steps, less those that are shorter
        for (size_t i = space->dim; bare && i < samples->count * space->dim; i += space->dim)
            longer += x[i] == x[i - space->dim]
                          ? 0
                          : copysign(1, fabs(x[i] - x[i - space->dim]) - period);
        if (longer > 0 && space->high[axis] - space->low[axis] >
                              period * (double)(space->dim == 1 ? samples->count - 1 : 1))
            return FAIL(cx, BAD_CALL,
                        "%s: on a time axis %.15g means seconds, which is less than the step of "
                        "the samples; write %.15gh or %.15gd, or %.15gs if that is meant",
                        option, period, period, period, period);
        if (!*(text += strcspn(text, ",/")))
            break;
    }
    return OK;
}
