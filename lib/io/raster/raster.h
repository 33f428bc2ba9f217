// SPDX-License-Identifier: GPL-3.0-or-later
// Rasters: values at every node of a uniform grid, from tables, matrices, ESRI grids and pictures.
// Whatever the order in the file, each coordinate rises with its node number: the top row of a
// picture or of an ESRI grid is the last scan line, and the first row of a matrix is the first.
#ifndef GENSAMP_IO_RASTER_RASTER_H
#define GENSAMP_IO_RASTER_RASTER_H

#include <stdio.h>

#include "io/table/samples.h"
#include "io/text/source.h"

enum { RASTER_DIM_MAX = 3 };

// The arrays belong to the Pool passed in. All numbers are finite.
typedef struct {
    Grid grid;
    size_t size; // nodes
    size_t components;
    AxisKind kind[RASTER_DIM_MAX];
    double *values;    // the whole grid for each component in turn
    double *sigmas;    // by node; NULL without
    double full_scale; // a picture's white; otherwise 0
    Measure measure;   // what the values observed, by the spec or by the rows' own word
} RasterData;

// A format has one of the three readers. Those of bytes leave the file's name out of messages.
typedef struct {
    const char *endings[2]; // of the names that imply it
    Status (*from_samples)(const Samples *samples, Pool *pool, RasterData *raster, Context *cx);
    Status (*from_text)(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                        Context *cx);
    Status (*from_bytes)(FILE *file, Pool *pool, RasterData *raster, Context *cx);
} InputFormat;

// A row for each format, the default first. NAME_input is defined in the format's own file.
#define INPUT_FORMATS(ROW) ROW(table) ROW(matrix) ROW(pgm) ROW(png) ROW(asc)
#define DECLARE_INPUT(name) extern const InputFormat name##_input;
INPUT_FORMATS(DECLARE_INPUT)

// Formats other than tables take one file, and of the rest of the spec only what tells how the
// text is written. A node without a value is BAD_DATA.
Status raster_read(const InputFormat *format, const TableSpec *spec, Pool *pool, RasterData *raster,
                   Context *cx);

// A matrix as it stands, where raster_read takes a single row or column to have one dimension.
Status raster_read_stencil(const char *path, Pool *pool, RasterData *raster, Context *cx);

// The format that the ending of a name implies, or else the default.
const InputFormat *raster_format_of(const char *path);

// For readers: makes a plane of unit steps from the origin, unless a header's size is absurd.
Status raster_claim(RasterData *raster, double width, double height, size_t components, Pool *pool,
                    Context *cx);

// The extent of the nodes.
Space raster_space(const RasterData *raster);

#endif
