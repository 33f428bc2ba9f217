// SPDX-License-Identifier: GPL-3.0-or-later
// The grid mappings of CF, to and from reference systems. GDAL knows them only in files, so it is
// shown a small one of ours, or makes one.
#include <stdio.h>

#include "io/geo/crs.h"
#include "io/geo/draft.h"
#include "io/geo/gdal.h"
#include "io/geo/netcdf.h"

#ifdef NETCDF_LIBRARY
static const char *system_of(const Attribute *mapping, bool degrees, Context *cx)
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
        netcdf.nc_put_vara_double(file, id, &(size_t){0}, &(size_t){2}, (double[]){1, 2});
    GdalFile shown = {.dataset = !netcdf.nc_close(file) && gdal_netcdf(true)
                                     ? gdal.GDALOpenEx(draft.path, GDAL_OF_RASTER,
                                                       (const char *[]){"netCDF", NULL}, NULL, NULL)
                                     : NULL};
    crs = shown.dataset ? gdal_crs(gdal.GDALGetSpatialRef(shown.dataset)) : NULL;
    gdal_close(&shown), gdal_netcdf(false);
#endif
    (void)mapping, (void)degrees, (void)cx;
    return crs;
}

// In the long form, "crs: lat lon", the first mapping is the grid's.
const char *netcdf_read_crs(int file, int variable, bool degrees, Context *cx)
{
    SCOPED_POOL(pool);
    const char *text = netcdf_text(file, variable, "grid_mapping", &pool), *crs = NULL;
    char name[NC_MAX_NAME + 1];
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

const Attribute *netcdf_mapping(const char *crs, Pool *pool)
{
    const Attribute *mapping = NULL;
#ifdef GDAL_LIBRARY
    SCOPED_DRAFT(draft);
    Context quiet = {0};
    if (gdal_load("a reference system", &quiet) != OK || draft_name(&draft, &quiet) != OK)
        return NULL;
    GdalFile made = {.dataset = gdal_netcdf(true) ? gdal.GDALCreate(gdal_netcdf(true), draft.path,
                                                                    2, 2, 1, GDT_Int32, NULL)
                                                  : NULL};
    OGRSpatialReferenceH system = gdal_system(crs);
    if (made.dataset)
        gdal.GDALSetSpatialRef(made.dataset, system),
            gdal.GDALSetGeoTransform(made.dataset, (double[]){0, 1, 0, 2, 0, -1});
    gdal.OSRRelease(system), gdal_close(&made), gdal_netcdf(false);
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
    (void)crs, (void)pool;
    return mapping;
}
#endif
