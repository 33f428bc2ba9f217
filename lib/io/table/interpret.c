// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/interpret.h"

#include "base/globe.h"
#include "io/geo/crs.h"
#include "measure/angle.h"

static Status at_item(const Samples *samples, size_t item, Status status, Context *cx)
{
    if (status != OK) {
        char place[PLACE_SIZE];
        samples_place(samples, item, place);
        add_place(cx, "%s", place);
    }
    return status;
}

static const Measure *item_measure(const Samples *samples, size_t item)
{
    return &samples->measures.items[samples->which ? samples->which[item] : 0];
}

// False for a system that cannot be looked up.
static bool is_projected(unsigned epsg, Context *cx)
{
    SCOPED_POOL(pool);
    CrsInfo info;
    return epsg && epsg != EPSG_WGS84 && crs_look_up(epsg, &pool, &info, cx) == OK &&
           !info.geographic;
}

Status samples_mark_geographic(Samples *samples, Context *cx)
{
    Space *space = &samples->space;
    if (space->dim != 2)
        return FAIL(cx, BAD_DATA,
                    "the globe has two coordinates, and these samples have %zu; see -d and -c",
                    space->dim);
    if (space->kind[0] == AXIS_TIME || space->kind[1] == AXIS_TIME)
        return FAIL(cx, BAD_DATA, "a date is no longitude or latitude; choose the columns with -c");
    if (is_projected(space->epsg, cx))
        return FAIL(cx, BAD_DATA, "the raster is in EPSG:%u, which is projected; leave out -g",
                    space->epsg);
    for (size_t item = 0; item < samples->count; item++)
        TRY(at_item(samples, item, globe_check_latitude(samples->sites[2 * item + 1], cx), cx));
    space->geographic = true;
    return OK;
}

Status samples_place_on_globe(Samples *samples, Context *cx)
{
    TRY(samples_mark_geographic(samples, cx));
    return globe_extent(samples->count, samples->sites, &samples->space, cx);
}

Status samples_split_angles(Samples *samples, double turn, Pool *pool, Context *cx)
{
    const size_t components = samples->space.components;
    if (turn == 0)
        return OK;
    if (2 * components > COMPONENTS_MAX)
        return FAIL(cx, BAD_DATA, "%zu directions are more than the limit of %d", components,
                    COMPONENTS_MAX / 2);
    double *pairs = NEW(pool, double, size_product(samples->count, 2 * components));
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < samples->count * components; i++) {
        const Measure *measure = item_measure(samples, i / components);
        if (!angle_is_measured_by(measure) || measure_components(measure))
            return at_item(samples, i / components,
                           FAIL(cx, BAD_DATA,
                                "directions are read as values or means, not as %.80s",
                                measure->text),
                           cx);
        if (samples->sides && samples->sides[i])
            return at_item(samples, i / components,
                           FAIL(cx, BAD_DATA, "a direction cannot be censored"), cx);
        angle_to_pair(turn, samples->values[i], pairs + 2 * i);
    }
    samples->values = pairs;
    samples->space.components *= 2;
    samples->space.values.count = 0; // directions have no range to leave
    return OK;
}

Status samples_check_bounds(const Samples *samples, const Bounds *bounds, Context *cx)
{
    const size_t components = samples->space.components;
    for (size_t i = 0; bounds_any(bounds) && i < samples->count * components; i++) {
        const Measure *measure = item_measure(samples, i / components);
        const double value = samples->values[i];
        const int side = samples->sides ? samples->sides[i] : 0;
        double low, high;
        bounds_of_measure(bounds, measure, &low, &high);
        const bool under = value < low && side <= 0;
        if (under || (value > high && side >= 0))
            return at_item(samples, i / components,
                           FAIL(cx, BAD_DATA,
                                "the %.80s %.10g is %s the %s allowed, %.10g; drop it, or smooth "
                                "to reconcile them",
                                measure->text, value, under ? "below" : "above",
                                under ? "least" : "most", under ? low : high),
                           cx);
    }
    return OK;
}
