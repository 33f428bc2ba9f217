// SPDX-License-Identifier: GPL-3.0-or-later
// The types of cells in files, and how their numbers stand for values.
#pragma once

#include <stddef.h>

#include "base/context.h"

#define CELL_TYPE_NAMES "float64|float32|uint8|int8|uint16|int16|uint32|int32"

typedef struct {
    const char *name; // GDAL's
    size_t size;
    double low, high;
    int netcdf; // netCDF's number

    bool whole;
} CellType;

// In the order of those names.
enum {
    CELL_FLOAT64,
    CELL_FLOAT32,
    CELL_UINT8,
    CELL_INT8,
    CELL_UINT16,
    CELL_INT16,
    CELL_UINT32,
    CELL_INT32,
    CELL_TYPE_COUNT
};
extern const CellType CELL_TYPES[CELL_TYPE_COUNT];

// A value is scale times the number, plus offset.
typedef struct {
    const CellType *type; // NULL if the file has none
    double scale, offset;
    double low, high; // of the numbers that are valid
    bool marked;      // by this number, where there is no value
    double nodata;
    bool inherited; // from the file that the values were read from, so only new values can miss it
} Packing;

// Unscaled and unmarked.
Packing packing_plain(const CellType *type);

// Turns values, `stride` apart, into numbers. Unless the packing is inherited, one that it cannot
// hold is BAD_DATA.
Status packing_apply(const Packing *packing, size_t count, const double *values, size_t stride,
                     double *numbers, Context *cx);
