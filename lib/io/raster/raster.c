// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/raster.h"

#include "measure/value_map.h"

static const double NEARLY_EVEN = 0.02; // of a step

void attribute_add(const Attribute **list, Attribute attribute, size_t size, Pool *pool)
{
    while (*list)
        list = (const Attribute **)&(*list)->next;
    attribute.name = pool_text(pool, attribute.name);
    attribute.data = pool_copy(pool, attribute.data, size, 1);
    *list =
        attribute.name && attribute.data ? pool_copy(pool, &attribute, 1, sizeof attribute) : NULL;
}

const char *attribute_text(const Attribute *list, const char *name)
{
    while (list && (list->type || strcmp(list->name, name) != 0))
        list = list->next;
    return list ? list->data : NULL;
}

size_t find_band(const char *text, size_t length, size_t count, const Label *labels)
{
    for (size_t k = 0; labels && k < count; k++)
        if (labels[k].name && strlen(labels[k].name) == length &&
            !strncmp(labels[k].name, text, length))
            return k;
    const size_t number = strspn(text, "0123456789") == length ? strtoul(text, NULL, 10) : 0;
    return number >= 1 && number <= count ? number - 1 : count;
}

bool raster_has_data(const RasterData *raster, size_t node)
{
    for (size_t k = 0; k < raster->components; k++)
        if (!isnan(raster->values[k * raster->size + node]))
            return true;
    return false;
}

Space raster_space(const RasterData *raster)
{
    const Grid *grid = &raster->grid;
    Space space = {.dim = grid->dim, .components = raster->components, .crs = raster->crs};
    for (size_t axis = 0; axis < grid->dim; axis++) {
        space.low[axis] = grid->origin[axis];
        space.high[axis] = raster_coordinate(raster, axis, grid->nodes[axis] - 1);
        space.kind[axis] = raster->kind[axis];
        const char *const name = raster->axes[axis].name;
        if (name && strlen(name) < sizeof(AxisName))
            memcpy(space.name[axis], name, strlen(name) + 1);
    }
    return space;
}

ValueRange raster_range(const RasterData *raster)
{
    ValueRange range = {0};
    for (size_t k = 0; k < raster->components; k++)
        range_widen(&range, k, raster->size, raster->values + k * raster->size, 1);
    return range;
}

Status raster_require_even(const RasterData *raster, size_t axes, const char *who, Context *cx)
{
    for (size_t axis = 0; axis < size_min(axes, raster->grid.dim); axis++)
        for (size_t i = 0; raster->uneven[axis] && i < raster->grid.nodes[axis]; i++)
            if (fabs(raster->uneven[axis][i] - grid_coordinate(&raster->grid, axis, i)) >
                NEARLY_EVEN * raster->grid.step[axis])

                return FAIL(cx, BAD_DATA,
                            "the raster is unevenly spaced along %.60s, and %s needs even steps",
                            raster->axes[axis].name, who);
    return OK;
}

const CellType CELL_TYPES[] = {
    {"Float64", 8, -DBL_MAX, DBL_MAX, 6, false}, {"Float32", 4, -FLT_MAX, FLT_MAX, 5, false},
    {"Byte", 1, 0, UINT8_MAX, 7, true},          {"Int8", 1, INT8_MIN, INT8_MAX, 1, true},
    {"UInt16", 2, 0, UINT16_MAX, 8, true},       {"Int16", 2, INT16_MIN, INT16_MAX, 3, true},
    {"UInt32", 4, 0, UINT32_MAX, 9, true},       {"Int32", 4, INT32_MIN, INT32_MAX, 4, true}};

Packing packing_plain(const CellType *type)
{
    return (Packing){type, 1, 0, type->low, type->high, .nodata = NAN};
}

Status packing_apply(const Packing *packing, size_t count, const double *values, size_t stride,
                     double *numbers, Context *cx)
{
    const Packing own = *packing; // which no store can alias
    const bool whole = own.type->whole, scaled = packing_scales(&own);
    for (size_t i = 0; i < count; i++) {
        const double exact =
            scaled ? (values[i * stride] - own.offset) / own.scale : values[i * stride];
        double number = whole ? rint(exact) : exact;
        if (isnan(exact)) {
            number = own.nodata;
        } else if (number < own.low || number > own.high || (whole && number == own.nodata)) {
            if (!own.inherited)
                return FAIL(
                    cx, BAD_DATA, "the value %.10g %s cells of type %s; give another --type%s",
                    values[i * stride], number == own.nodata ? "marks a gap in" : "does not fit",
                    own.type->name, number == own.nodata ? " or --nodata" : "");
            number = fmin(fmax(number, own.low), own.high);
            if (number == own.nodata)
                number += number == own.high || (number > own.low && exact < number) ? -1 : 1;
        }
        numbers[i] = number;
    }
    return OK;
}
