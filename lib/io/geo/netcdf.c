// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/netcdf.h"

#include "io/geo/crs.h"
#include "io/geo/gdal.h"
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
    if (type == NC_CHAR && (text = TAKE(pool, char, length + 1)))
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
        NcName name;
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

// The grid mappings of CF, to and from reference systems. GDAL knows them only in files, so it is
// shown a small one of ours, or makes one.

static const char *system_of(UNUSED const Attribute *mapping, UNUSED bool degrees,
                             UNUSED Context *cx)
{
    const char *crs = NULL;
#ifdef GDAL_LIBRARY
    SCOPED_DRAFT(draft);
    int file, dimensions[2], id;
    if (draft_name(&draft, cx) != OK || netcdf.nc_create(draft.path, NC_CLOBBER, &file))
        return NULL;
    for (size_t axis = 0; axis < 2; axis++) {
        const char *name = axis ? degrees ? "lon" : "x" : degrees ? "lat" : "y";
        netcdf.nc_def_dim(file, name, 2, &dimensions[axis]);
        netcdf.nc_def_var(file, name, NC_DOUBLE, 1, &dimensions[axis], &id);
        netcdf_put_attributes(file, id,
                              &(Attribute){"units", .data = !degrees ? "m"
                                                            : axis   ? "degrees_east"
                                                                     : "degrees_north"});
    }
    netcdf.nc_def_var(file, "crs", NC_INT, 0, NULL, &id);
    netcdf_put_attributes(file, id, mapping);
    netcdf.nc_def_var(file, "v", NC_INT, 2, dimensions, &id);
    netcdf_put_attributes(file, id, &(Attribute){"grid_mapping", .data = "crs"});
    netcdf.nc_enddef(file);
    for (id = 0; id < 2; id++)
        netcdf.nc_put_var_double(file, id, (double[]){1, 2});
    GdalFile shown = {.dataset = !netcdf.nc_close(file) && gdal_netcdf(true)
                                     ? gdal.GDALOpenEx(draft.path, GDAL_OF_RASTER,
                                                       (const char *[]){"netCDF", NULL}, NULL, NULL)
                                     : NULL};
    crs = shown.dataset ? gdal_crs(gdal.GDALGetSpatialRef(shown.dataset)) : NULL;
    gdal_close(&shown), gdal_netcdf(false);
#endif

    return crs;
}

// In the long form, "crs: lat lon", the first mapping is the grid's.
const char *netcdf_read_crs(int file, int variable, bool degrees, Context *cx)
{
    SCOPED_POOL(pool);
    const char *text = netcdf_text(file, variable, "grid_mapping", &pool), *crs = NULL;
    NcName name;
    int id;
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, ": "), text);
    if (netcdf.nc_inq_varid(file, name, &id) != NC_NOERR)
        return degrees ? CRS_WGS84 : NULL;
    const Attribute *mapping = netcdf_attributes(file, id, "GeoTransform", &pool);
    Context quiet = {0};
    for (const char *const *key = (const char *[]){"crs_wkt", "spatial_ref", "epsg_code", NULL};
         *key && !crs; key++)
        if ((text = attribute_text(mapping, *key)))
            crs_parse(text, &crs, &quiet);
    const bool bare = degrees && (!mapping || !mapping->next);
    if (!crs && !bare && gdal_load("a reference system", &quiet) == OK)
        crs = system_of(mapping, degrees, &quiet);
    if (!crs && !bare)
        warning(cx, "the grid mapping \"%s\" is not read%s%s", name, *quiet.message ? ": " : "",
                quiet.message);
    return crs ? crs : bare ? CRS_WGS84 : NULL;
}

const Attribute *netcdf_mapping(UNUSED const char *crs, UNUSED Pool *pool)
{
    const Attribute *mapping = NULL;
#ifdef GDAL_LIBRARY
    SCOPED_DRAFT(draft);
    Context quiet = {0};
    if (gdal_load("a reference system", &quiet) != OK || draft_name(&draft, &quiet) != OK)
        return NULL;
    GDALDriverH driver = gdal_netcdf(true);
    GDALDatasetH made =
        driver ? gdal.GDALCreate(driver, draft.path, 2, 2, 1, GDT_Int32, NULL) : NULL;
    if (made) {
        gdal_set_crs(made, crs);
        gdal.GDALSetGeoTransform(made, (double[]){0, 1, 0, 2, 0, -1});
        gdal.GDALClose(made);
    }
    gdal_netcdf(false);
    int file, id;
    if (netcdf.nc_open(draft.path, NC_NOWRITE, &file) == NC_NOERR) {
        if (!netcdf.nc_inq_varid(file, "Band1", &id) &&
            !netcdf.nc_inq_varid(file, netcdf_text(file, id, "grid_mapping", pool), &id))
            mapping = netcdf_attributes(file, id, "GeoTransform|long_name", pool);
        netcdf.nc_close(file);
    }
    if (!attribute_text(mapping, "crs_wkt")) // a system that CF has no name for
        attribute_add(&mapping, (Attribute){"crs_wkt", .data = crs}, strlen(crs) + 1, pool);
#endif

    return mapping;
}
#endif
