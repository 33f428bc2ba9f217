// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/labels.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "base/vector.h"
#include "io/text/date.h"
#include "io/text/number.h"

static RasterCrs choose_crs(const OutputSpec *spec, const Space *space)
{
    if (!spec->epsg && spec->like && spec->like->crs.stated)
        return spec->like->crs;
    if (!spec->epsg && spec->source && spec->source->crs.stated)
        return spec->source->crs;
    const unsigned epsg = spec->epsg          ? spec->epsg
                          : space->epsg       ? space->epsg
                          : space->geographic ? EPSG_WGS84
                                              : 0;
    return (RasterCrs){epsg, .stated = epsg > 0};
}

static Status plan_crs(const Space *space, Pool *pool, OutputPlan *plan, Context *cx)
{
    const AxisKind *kind = plan->nodes.kind;
    if (space->dim < 2 || kind[0] == AXIS_TIME || kind[1] == AXIS_TIME)
        return plan->spec->epsg ? FAIL(cx, BAD_CALL,
                                       "--crs needs a map, whose first two axes are east and north")
                                : OK;
    plan->crs = choose_crs(plan->spec, space);
    if (!plan->crs.epsg)
        return OK;
    const Status status = crs_look_up(plan->crs.epsg, pool, &plan->crs_info, cx);
    if (status != OK) { // a system that was inherited is then as one without a code
        plan->crs.epsg = 0;
        return plan->spec->epsg ? status : OK;
    }
    if (space->geographic && !plan->crs_info.geographic)
        return FAIL(
            cx, BAD_CALL,
            "EPSG:%u is projected, but the coordinates are degrees, and nothing is reprojected",
            plan->crs.epsg);
    return OK;
}

// A value keeps the name of the band that it came from. Any other number is named by its measure.
static Label label_of(const OutputPlan *plan, const Measure *measure, size_t component,
                      size_t components, bool error, Pool *pool)
{
    const RasterData *source = plan->spec->source;
    const bool kept = source && source->bands && measure_is_value(measure) && !error;
    if (kept && source->bands[component].name)
        return source->bands[component];
    char name[256], index[32] = "";
    if (components > 1)
        snprintf(index, sizeof index, "[%zu]", component + 1);
    snprintf(name, sizeof name, "%.200s%s%s", measure->text, index, error ? " error" : "");
    return (Label){pool_text(pool, name), .units = kept ? source->bands[component].units : NULL};
}

Status labels_plan(const Space *space, Pool *pool, OutputPlan *plan, Context *cx)
{
    const OutputSpec *spec = plan->spec;
    const RasterData *raster = spec->like ? spec->like : spec->source;
    plan->single = spec->verbatim && spec->source->single;
    for (size_t axis = 0; axis < space->dim; axis++)
        plan->axes[axis] = raster && raster->axes[axis].name ? raster->axes[axis]
                                                             : (Label){.name = space->name[axis]};
    Label *label = plan->labels = NEW(pool, Label, plan->width);
    TRY(pool_check(pool, cx));
    for (size_t m = 0; label < plan->labels + plan->width; m++) {
        const Measure *measure = &plan->measures.items[m % plan->measures.count];
        const size_t components = measure_width(measure, space->components);
        for (size_t k = 0; k < components; k++)
            *label++ = label_of(plan, measure, k, components, m >= plan->measures.count, pool);
    }
    TRY(pool_check(pool, cx));
    return plan_crs(space, pool, plan, cx);
}

Status labels_check_systems(const OutputSpec *spec, const Space *space, Context *cx)
{
    const unsigned ours = space->epsg ? space->epsg : space->geographic ? EPSG_WGS84 : 0;
    const unsigned theirs = spec->like ? spec->like->crs.epsg : 0;
    if (!ours || !theirs || ours == theirs || spec->epsg)
        return OK;
    SCOPED_POOL(pool);
    CrsInfo a, b;
    // Degrees on two datums lie within a few hundred metres.
    if (crs_look_up(ours, &pool, &a, cx) == OK && crs_look_up(theirs, &pool, &b, cx) == OK &&
        a.geographic && b.geographic)
        return OK;
    return FAIL(cx, BAD_DATA,
                "the raster of --at is in EPSG:%u, but the samples were in EPSG:%u, and nothing is "
                "reprojected",
                theirs, ours);
}

Status group_axis(const TextSet *labels, Pool *pool, GroupAxis *axis, Context *cx)
{
    const size_t count = labels->count;
    size_t *order = NEW(pool, size_t, count), dates = 0, numbers = 0;
    *axis = (GroupAxis){NEW(pool, size_t, count), .numbers = NEW(pool, double, count)};
    TRY(pool_check(pool, cx));
    for (size_t g = 0; g < count; g++) {
        const char *label = labels->items[g];
        const size_t length = strlen(label);
        if (number_parse(label, length, '.', &axis->numbers[g]))
            numbers += isfinite(axis->numbers[g]) &&
                       !(*label == '0' && is_digit(label[1])); // 007 is a name
        else
            dates += date_parse(label, length, &axis->numbers[g]);
        axis->longest = size_max(axis->longest, length);
    }
    bool sorted = dates == count || numbers == count;
    if (sorted)
        rising_order(count, axis->numbers, 1, order);
    for (size_t k = 1; sorted && k < count; k++)
        sorted = axis->numbers[order[k]] > axis->numbers[order[k - 1]];
    for (size_t k = 0; k < count; k++)
        axis->places[sorted ? order[k] : k] = k;
    axis->time = sorted && dates;
    axis->numbers = sorted ? axis->numbers : NULL;
    return OK;
}
