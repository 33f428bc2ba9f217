// SPDX-License-Identifier: GPL-3.0-or-later
// Rasters: values at every node of a uniform grid, from tables, matrices, ESRI grids and pictures.
// Whatever the order in the file, each coordinate rises with its node number: the top row of a
// picture or of an ESRI grid is the last scan line, and the first row of a matrix is the first.
#ifndef GENSAMP_IO_RASTER_RASTER_H
#define GENSAMP_IO_RASTER_RASTER_H

#include "io/table/samples.h"

typedef enum { RASTER_TABLE, RASTER_MATRIX, RASTER_PGM, RASTER_PNG, RASTER_ASC } RasterFormat;
#define RASTER_FORMATS "table|matrix|pgm|png|asc"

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

// Formats other than tables take one file, and of the rest of the spec only what tells how the
// text is written. A node without a value is BAD_DATA.
Status raster_read(RasterFormat format, const TableSpec *spec, Pool *pool, RasterData *raster,
                   Context *cx);

// A matrix as it stands, where raster_read takes a single row or column to have one dimension.
Status raster_read_stencil(const char *path, Pool *pool, RasterData *raster, Context *cx);

// The format that the ending of a picture's name implies; RASTER_TABLE for any other name.
RasterFormat raster_format_of(const char *path);

// The extent of the nodes.
Space raster_space(const RasterData *raster);

// The coordinates of the nodes, size x dim.
Status raster_sites(const RasterData *raster, Pool *pool, const double **sites, Context *cx);

#endif
