// SPDX-License-Identifier: GPL-3.0-or-later
// The labels of a grid, for the formats that hold them.

#include "io/write/format.h"

static Status plan_crs(const Space *space, OutputPlan *plan, Context *cx)
{
    const OutputSpec *spec = plan->spec;
    const AxisKind *kind = plan->nodes.kind;
    if (space->dim < 2 || kind[0] == AXIS_TIME || kind[1] == AXIS_TIME)
        return spec->crs ? FAIL(cx, BAD_CALL,
                                "--crs needs a map, whose first two axes are east and north")
                         : OK;
    plan->crs = spec->like && spec->like->crs       ? spec->like->crs
                : spec->crs                         ? spec->crs
                : space->crs                        ? space->crs
                : spec->source && spec->source->crs ? spec->source->crs
                : space->geographic                 ? CRS_WGS84
                                                    : NULL;
    if (plan->crs && crs_describe(plan->crs, &plan->crs_info, cx) != OK) {
        warning(cx, "%s; the output has none", cx->message);
        plan->crs = NULL;
    }
    return OK;
}

// A copy of a raster has its packing. Otherwise gaps among integers are marked by an end of their
// range: the one that the source lacks, or else the farthest from 0.
static Status plan_packing(const OutputSpec *spec, size_t component, Packing *packing, Context *cx)
{
    const RasterData *source = spec->verbatim ? spec->source : NULL;
    const Packing own = source && source->bands ? source->bands[component].packing : (Packing){0};
    const CellType *type = spec->type               ? spec->type
                           : own.type               ? own.type
                           : source && source->type ? source->type
                                                    : CELL_TYPES;
    *packing = type == own.type ? own : packing_plain(type);

    bool gaps =
        !source || (!packing->marked && (spec->motion || (!type->whole && own.type != type)));
    bool ends[2] = {0}; // the source has the lowest number of the type, and the highest
    for (size_t i = 0; source && !packing->marked && i < source->size; i++) {
        const double value = source->values[component * source->size + i];
        gaps |= isnan(value) != 0, ends[0] |= value == type->low, ends[1] |= value == type->high;
    }
    packing->inherited = source && (own.type ? own.type == type : !spec->type) &&
                         (spec->motion == CELLS_MIXED || (!spec->nodata && !gaps));
    if (spec->nodata || gaps) {
        packing->nodata = spec->nodata                                     ? style_nodata(spec)
                          : !type->whole                                   ? NAN
                          : (ends[0] == ends[1] ? type->low < 0 : ends[1]) ? type->low
                                                                           : type->high;
        packing->marked = true;
    }
    const double nodata = packing->nodata;
    return spec->nodata && (type->whole ? !(nodata >= type->low && nodata <= type->high &&
                                            nodata == floor(nodata))
                                        : fabs(nodata) > type->high)
               ? FAIL(cx, BAD_CALL, "--nodata does not fit cells of type %s; give --type",
                      type->name)
               : OK;
}

// A value keeps the name of the band that it came from. Any other number is named by its measure.
static Label label_of(const OutputPlan *plan, const Measure *measure, size_t component,
                      size_t components, bool error, Pool *pool)
{
    const RasterData *source = plan->spec->source;
    const bool kept = source && source->bands && measure_is_value(measure) && !error;
    if (kept && plan->spec->verbatim)
        return source->bands[component];
    if (kept && source->bands[component].name)
        return (Label){source->bands[component].name, .units = source->bands[component].units};
    char name[256], index[32] = "";
    if (components > 1)
        snprintf(index, sizeof index, "[%zu]", component + 1);
    snprintf(name, sizeof name, "%.200s%s%s", measure->text, index, error ? " error" : "");
    return (Label){pool_text(pool, name), .units = kept ? source->bands[component].units : NULL};
}

Status labels_plan(OutputPlan *plan, Pool *pool, Context *cx)
{
    const Space *space = plan->space;
    const OutputSpec *spec = plan->spec;
    const RasterData *raster = spec->like ? spec->like : spec->source;

    for (size_t axis = 0; axis < space->dim; axis++)
        plan->axes[axis] = raster && raster->axes[axis].name ? raster->axes[axis]
                                                             : (Label){.name = space->name[axis]};
    Label *label = plan->labels = NEW(pool, Label, plan->width);
    TRY(pool_check(pool, cx));
    for (size_t m = 0; label < plan->labels + plan->width; m++) {
        const Measure *measure = &plan->measures.items[m % plan->measures.count];
        const size_t components = measure_width(measure, space->components);
        for (size_t k = 0; k < components; k++, label++) {
            *label = label_of(plan, measure, k, components, m >= plan->measures.count, pool);
            TRY(plan_packing(spec, k, &label->packing, cx));
        }
    }
    TRY(pool_check(pool, cx));
    return plan_crs(space, plan, cx);
}
