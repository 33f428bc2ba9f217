// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/packing.h"

#include <float.h>
#include <math.h>
#include <stdint.h>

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
    const bool whole = own.type->whole, scaled = own.scale != 1 || own.offset != 0;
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
