// SPDX-License-Identifier: GPL-3.0-or-later
// Rasters: values at the nodes of a grid, which are the centres of a file's cells. Whatever the
// order in the file, each coordinate rises with its node number: the top row of a picture or of an
// ESRI grid is the last scan line, and the first row of a matrix is the first.
#ifndef GENSAMP_IO_RASTER_RASTER_H
#define GENSAMP_IO_RASTER_RASTER_H

#include "measure/measure.h"

enum { RASTER_DIM_MAX = 3 };

// A reference system as a file defined it, which can be copied to another file of that format.
typedef struct {
    unsigned epsg;                 // 0 if it has no code
    bool stated;                   // the file has one, with or without a code
    const struct GeoKeys *geokeys; // from a GeoTIFF
    const char *wkt;               // from netCDF
} RasterCrs;

typedef struct {
    const char *name, *units; // NULL if the file has none
    const char *calendar;     // of times that are left as numbers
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
    bool dated;  // a plane whose file gave it one time or level, which stands as a third axis would
    bool single; // the cells were of a type that single precision holds
    RasterCrs crs;
    Label axes[RASTER_DIM_MAX], *bands; // `bands` is by component, or NULL
    const char *format;                 // its name
} RasterData;

static inline double raster_coordinate(const RasterData *raster, size_t axis, size_t node)
{
    return raster->uneven[axis] ? raster->uneven[axis][node]
                                : grid_coordinate(&raster->grid, axis, node);
}

// The place of the band with this name or this number from 1, or else `count`. `labels` may be
// NULL.
size_t find_band(const char *text, size_t length, size_t count, const Label *labels);

// Whether any component has a value at the node.
bool raster_has_data(const RasterData *raster, size_t node);

// The extent of the nodes.
Space raster_space(const RasterData *raster);

ValueRange raster_range(const RasterData *raster);

// BAD_DATA if one of the first `axes` axes is uneven. `who` is what needs even steps.
Status raster_require_even(const RasterData *raster, size_t axes, const char *who, Context *cx);

#endif
