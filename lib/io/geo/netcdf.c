// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/netcdf.h"

#include "io/text/cursor.h"

#ifndef NETCDF_LIBRARY
Status netcdf_load(Context *cx)
{
    return FAIL(cx, IO_FAILED, "netCDF needs libnetcdf, which this gensamp was built without");
}
#else
NetcdfLibrary netcdf;

const LengthUnit LENGTH_UNITS[] = {{"m|meter|meters|metres|metre", 1},
                                   {"km|kilometer|kilometers|kilometres|kilometre", 1000},
                                   {"US_survey_foot|US_survey_feet|US survey foot", 1200.0 / 3937},
                                   {"ft|feet|foot", 0.3048},
                                   {0}};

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

const Attribute *netcdf_attributes(int file, int variable, const char *but, Pool *pool)
{
    const Attribute *list = NULL;
    int count = 0;
    netcdf.nc_inq_varnatts(file, variable, &count);
    for (int i = 0; i < count; i++) {
        SCOPED_POOL(scratch);
        char name[NC_MAX_NAME + 1];
        nc_type type;
        size_t length, size;
        if (netcdf.nc_inq_attname(file, variable, i, name) ||
            netcdf.nc_inq_att(file, variable, name, &type, &length) || *name == '_' ||
            span_is_any(span_of(name), but))
            continue;
        const char *text = netcdf_text(file, variable, name, &scratch);
        void *data = type < NC_STRING && !netcdf.nc_inq_type(file, type, NULL, &size)
                         ? pool_take(&scratch, length, size)
                         : NULL;
        if (*text)
            attribute_add(&list, (Attribute){name, .data = text}, strlen(text) + 1, pool);
        else if (type != NC_CHAR && data && !netcdf.nc_get_att(file, variable, name, data))
            attribute_add(&list, (Attribute){name, type, length, data, NULL}, length * size, pool);
    }
    return list;
}

void netcdf_put_attributes(int file, int variable, const Attribute *list)
{
    for (; list; list = list->next)
        if (netcdf.nc_inq_att(file, variable, list->name, NULL, NULL) != NC_NOERR)
            netcdf.nc_put_att(file, variable, list->name, list->type ? list->type : NC_CHAR,
                              list->type ? list->count : strlen(list->data), list->data);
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
