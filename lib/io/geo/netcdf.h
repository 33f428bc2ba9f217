// SPDX-License-Identifier: GPL-3.0-or-later
// The netCDF library. The Makefile defines NETCDF_LIBRARY if it has it. The library takes some
// names for URLs, so it never sees a name of the user's: it reads from memory, and writes a draft.
#pragma once

#include "io/geo/library.h"
#include "io/raster/raster.h"

// Call before any use of `netcdf`.
Status netcdf_load(Context *cx);

#ifdef NETCDF_LIBRARY
#include <netcdf.h>
#include <netcdf_mem.h>

// clang-format off
#define NETCDF_FUNCTIONS(F) \
    F(nc_open_mem) F(nc_create) F(nc_close) F(nc_strerror) F(nc_inq_nvars) F(nc_inq_var) \
    F(nc_inq_varid) F(nc_inq_dim) F(nc_inq_att) F(nc_get_att_text) F(nc_get_var_string) \
    F(nc_get_att_string) F(nc_free_string) F(nc_get_att_double) F(nc_get_vara_double) \
    F(nc_set_fill) F(nc_def_dim) F(nc_def_var) F(nc_put_att_text) F(nc_put_att_double) \
    F(nc_enddef) F(nc_put_vara_double) F(nc_put_var_text) F(nc_open) F(nc_inq_varnatts) \
    F(nc_inq_attname) F(nc_get_att) F(nc_put_att) F(nc_inq_type) F(nc_get_var_text) \
    F(nc_put_var_double)
// clang-format on

typedef struct {
    NETCDF_FUNCTIONS(LIBRARY_POINTER)
} NetcdfLibrary;

extern NetcdfLibrary netcdf;

// An attribute's text, in the pool; "" if there is none.
const char *netcdf_text(int file, int variable, const char *name, Pool *pool);

// Gets an attribute of up to `most` numbers, and returns their count; 0 if there is no such thing.
size_t netcdf_numbers(int file, int variable, const char *name, size_t most, double *numbers);

// The first name is UDUNITS', and the last is PROJ's. NULL names end the list.
typedef struct {
    const char *names;
    double metres;
} LengthUnit;
extern const LengthUnit LENGTH_UNITS[];

// Those of a variable, but for the names in `but`, which bars part.
const Attribute *netcdf_attributes(int file, int variable, const char *but, Pool *pool);

// Adds those that the variable lacks and that netCDF can name.
void netcdf_put_attributes(int file, int variable, const Attribute *list);

// The system of a variable's grid mapping, or NULL. Warns of a mapping that is not understood.
const char *netcdf_read_crs(int file, int variable, bool degrees, Context *cx);

// The attributes of a grid mapping, as far as GDAL is there to give them.
const Attribute *netcdf_mapping(const char *crs, Pool *pool);

// BAD_DATA for an error in reading.
Status netcdf_read_status(int code, Context *cx);
#define TRY_NETCDF(call) TRY(netcdf_read_status(call, cx))

// nc_axis.c: the shapes of variables, and one dimension of a file as an axis of a raster.

enum { RANK_MAX = 8 };
typedef char NcName[NC_MAX_NAME + 1];

typedef struct {
    int id, rank, dimensions[RANK_MAX]; // the rank is 0 if it is too high
    nc_type type;
    NcName name;
    size_t start[RANK_MAX], count[RANK_MAX]; // the part to read
    size_t spread;                           // dimensions longer than 1
    bool gridded;                            // it could hold a raster
    bool named;                              // the first dimension is no axis
} NcVariable;

Status nc_variable_describe(int file, int id, NcVariable *variable, Context *cx);

typedef enum { ROLE_EAST, ROLE_NORTH, ROLE_OTHER } AxisRole;

typedef struct {
    size_t count;
    int variable;  // of its coordinates; -1 if they are just 0, 1 ...
    nc_type type;  // of that variable
    NcName *names; // of its nodes, if the file has those for coordinates
    Label label;
    AxisRole role;
    bool degrees;  // of longitude or latitude
    bool falls;    // set by nc_axis_place
    size_t stride; // for the caller: how far apart a variable keeps the nodes
} NcAxis;

// The label and the names belong to the pool.
Status nc_axis_describe(int file, int dimension, Pool *pool, NcAxis *axis, Context *cx);

// Reads the coordinates, and makes them axis `place` of the raster, in rising order.
Status nc_axis_place(int file, NcAxis *axis, size_t place, Pool *pool, RasterData *raster,
                     Context *cx);
#endif
