// SPDX-License-Identifier: GPL-3.0-or-later
// The netCDF library. The Makefile defines NETCDF_LIBRARY if it has it. The library takes some
// names for URLs, so it never sees a name of the user's: it reads from memory, and writes a draft.
#ifndef GENSAMP_IO_GEO_NETCDF_H
#define GENSAMP_IO_GEO_NETCDF_H

#include "base/memory.h"
#include "io/geo/library.h"

// Call before any use of `netcdf`.
Status netcdf_load(Context *cx);

#ifdef NETCDF_LIBRARY
#include <netcdf.h>
#include <netcdf_mem.h>

// clang-format off
#define NETCDF_FUNCTIONS(F) \
    F(nc_open_mem) F(nc_create) F(nc_close) F(nc_strerror) F(nc_inq_nvars) F(nc_inq_var) \
    F(nc_inq_varid) F(nc_inq_varndims) F(nc_inq_dim) F(nc_inq_att) F(nc_get_att_text) \
    F(nc_get_att_string) F(nc_free_string) F(nc_get_att_double) F(nc_get_vara_double) \
    F(nc_set_fill) F(nc_def_dim) F(nc_def_var) F(nc_put_att_text) F(nc_put_att_double) \
    F(nc_enddef) F(nc_put_vara_double) F(nc_put_vara_text)
// clang-format on

typedef struct {
    NETCDF_FUNCTIONS(LIBRARY_POINTER)
} NetcdfLibrary;

extern NetcdfLibrary netcdf;

// An attribute's text, in the pool; "" if there is none.
const char *netcdf_text(int file, int variable, const char *name, Pool *pool);

// Gets an attribute of up to `most` numbers, and returns their count; 0 if there is no such thing.
size_t netcdf_numbers(int file, int variable, const char *name, size_t most, double *numbers);

// BAD_DATA for an error in reading.
Status netcdf_read_status(int code, Context *cx);
#endif

#endif
