// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/netcdf.h"

#ifndef NETCDF_LIBRARY
Status netcdf_load(Context *cx)
{
    return FAIL(cx, IO_FAILED, "netCDF needs libnetcdf, which this gensamp was built without");
}
#else
NetcdfLibrary netcdf;

Status netcdf_load(Context *cx)
{
    static const char *const NAMES[] = {NETCDF_FUNCTIONS(LIBRARY_NAME) NULL};
    return library_load(NETCDF_LIBRARY, "netCDF", NAMES, &netcdf, cx);
}

const char *netcdf_text(int file, int variable, const char *name, Pool *pool)
{
    nc_type type;
    size_t length;
    char *text = NULL, *string;
    if (netcdf.nc_inq_att(file, variable, name, &type, &length) != NC_NOERR)
        return "";
    if (type == NC_CHAR && (text = NEW(pool, char, length + 1)))
        netcdf.nc_get_att_text(file, variable, name, text);
    if (type == NC_STRING && length == 1 &&
        netcdf.nc_get_att_string(file, variable, name, &string) == NC_NOERR) {
        text = string ? pool_text(pool, string) : NULL;
        netcdf.nc_free_string(1, &string);
    }
    return text ? text : "";
}

size_t netcdf_numbers(int file, int variable, const char *name, size_t most, double *numbers)
{
    size_t count;
    return netcdf.nc_inq_att(file, variable, name, NULL, &count) == NC_NOERR && count <= most &&
                   netcdf.nc_get_att_double(file, variable, name, numbers) == NC_NOERR
               ? count
               : 0;
}

Status netcdf_read_status(int code, Context *cx)
{
    if (code == NC_NOERR)
        return OK;
    // In memory, an error of the system can only be a read past the end.
    return code > 0 ? FAIL(cx, BAD_DATA, "the netCDF file is cut off")
                    : FAIL(cx, BAD_DATA, "the netCDF file is cut off or damaged (%s)",
                           netcdf.nc_strerror(code));
}
#endif
