// SPDX-License-Identifier: GPL-3.0-or-later
// One dimension of a netCDF file as an axis of a raster.
#pragma once

#include "io/geo/netcdf.h"
#include "io/raster/raster.h"

#ifdef NETCDF_LIBRARY
typedef enum { ROLE_EAST, ROLE_NORTH, ROLE_OTHER } AxisRole;

typedef struct {
    size_t count;
    int variable; // of its coordinates; -1 if they are just 0, 1 ...
    Label label;
    AxisRole role;
    bool degrees; // of longitude or latitude
    bool falls;   // set by nc_axis_place
} NcAxis;

// The label belongs to the pool.
Status nc_axis_describe(int file, int dimension, Pool *pool, NcAxis *axis, Context *cx);

// Reads the coordinates, and makes them axis `place` of the raster, in rising order.
Status nc_axis_place(int file, NcAxis *axis, size_t place, Pool *pool, RasterData *raster,
                     Context *cx);
#endif
