// SPDX-License-Identifier: GPL-3.0-or-later
// Rasters: values at the nodes of a grid, which are the centres of a file's cells. Whatever the
// order in the file, each coordinate rises with its node number: the top row of a picture or of an
// ESRI grid is the last scan line, and the first row of a matrix is the first.
#pragma once

#include "measure/measure.h"

// The types of cells in files, and how their numbers stand for values.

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

static inline bool packing_scales(const Packing *packing)
{
    return packing->scale != 1 || packing->offset != 0;
}

// Turns values, `stride` apart, into numbers. Unless the packing is inherited, one that it cannot
// hold is BAD_DATA.
Status packing_apply(const Packing *packing, size_t count, const double *values, size_t stride,
                     double *numbers, Context *cx);

enum { RASTER_DIM_MAX = 3 };

// What a file says of itself, of a band or of an axis: text, or numbers of one of netCDF's types.
typedef struct Attribute {
    const char *name;
    int type; // 0 for text
    size_t count;
    const void *data;
    const struct Attribute *next;
} Attribute;

typedef struct {
    const char *name, *units; // NULL if the file has none
    const char *calendar;     // of times that are left as numbers
    const Attribute *attributes;

    // Of a band.
    Packing packing;
    int colour; // its interpretation, as GDAL numbers those
    size_t palette_size;
    const short (*palette)[4];
    const char *const *categories; // their names, up to a NULL
    bool classes;                  // its values are no quantities
} Label;

// The arrays belong to the Pool passed in.
typedef struct {
    Grid grid;
    size_t size; // nodes
    size_t components;
    AxisKind kind[RASTER_DIM_MAX];
    double *values;    // the whole grid for each component in turn; finite, or NAN in a hole
    double *sigmas;    // by node; NULL without
    double full_scale; // a picture's white; otherwise 0
    Measure measure;   // what the values observed, by the spec or by the rows' own word

    // The coordinates along an axis whose steps are uneven, of which `grid` has only the mean step.
    const double *uneven[RASTER_DIM_MAX];
    bool dated; // a plane whose file gave it one time or level, which stands as a third axis would
    const CellType *type; // of a format whose bands have no packing; or NULL
    bool uncompressed;    // a TIFF that was
    bool pixels;          // a netCDF file says that its extent is that of the cells, as GMT's may
    const char *crs;
    const Attribute *attributes;
    Label axes[RASTER_DIM_MAX], *bands; // `bands` is by component, or NULL
    const char *format;                 // its name
} RasterData;

static inline double raster_coordinate(const RasterData *raster, size_t axis, size_t node)
{
    return raster->uneven[axis] ? raster->uneven[axis][node]
                                : grid_coordinate(&raster->grid, axis, node);
}

// The index of the band with this name or this number from 1, or `count`. `labels` may be NULL.
size_t find_band(const char *text, size_t length, size_t count, const Label *labels);

// Puts a copy of the name and of `size` bytes at the end of a list.
void attribute_add(const Attribute **list, Attribute attribute, size_t size, Pool *pool);

// The text of that name, or NULL.
const char *attribute_text(const Attribute *list, const char *name);

// Whether any component has a value at the node.
bool raster_has_data(const RasterData *raster, size_t node);

// The extent of the nodes.
Space raster_space(const RasterData *raster);

ValueRange raster_range(const RasterData *raster);

// BAD_DATA if one of the first `axes` axes is more uneven than Gaussian latitudes are. `who` is
// what needs even steps.
Status raster_require_even(const RasterData *raster, size_t axes, const char *who, Context *cx);
