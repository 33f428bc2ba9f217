// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/crs.h"

#include "base/distinct.h"
#include "io/geo/gdal.h"

#ifdef GDAL_LIBRARY
const char *gdal_crs(OGRSpatialReferenceH system)
{
    char *wkt = NULL;
    if (system && (gdal.OSRIsGeographic(system) || gdal.OSRIsProjected(system)))
        gdal.OSRExportToWktEx(system, &wkt,
                              (const char *[]){"FORMAT=WKT2_2019", "MULTILINE=NO", NULL});
    for (char *c = wkt; c && (c = strpbrk(c, "\r\n"));)
        *c = ' ';
    const char *crs = wkt && *wkt ? text_forever(wkt) : NULL;
    if (!crs && wkt && *wkt)
        return wkt; // out of memory: GDAL's own copy serves, or the system would be lost
    gdal.VSIFree(wkt);
    return crs;
}

// Only WKT, PROJ text and codes reach GDAL, which would try any other text as the name of a file.
static OGRSpatialReferenceH gdal_system(const char *crs)
{
    OGRSpatialReferenceH system = gdal.OSRNewSpatialReference(NULL);
    gdal.OSRSetAxisMappingStrategy(system, OAMS_TRADITIONAL_GIS_ORDER);
    if (strpbrk(crs, "[=") || (strchr(crs, ':') && !strchr(crs, '/')))
        gdal.OSRSetFromUserInput(system, crs + strspn(crs, " \t\r\n"));
    return system;
}

static void release(OGRSpatialReferenceH *system)
{
    gdal.OSRRelease(*system);
}
#define SCOPED_SYSTEM(name, crs)                                                                   \
    __attribute__((cleanup(release))) OGRSpatialReferenceH name = gdal_system(crs)

void gdal_set_crs(GDALDatasetH dataset, const char *crs)
{
    SCOPED_SYSTEM(system, crs);
    gdal.GDALSetSpatialRef(dataset, system);
}
#endif

Status crs_parse(UNUSED const char *text, const char **crs, Context *cx)
{
    *crs = NULL;
    TRY(gdal_load("a reference system", cx));
#ifdef GDAL_LIBRARY
    SCOPED_SYSTEM(system, text);
    *crs = gdal_crs(system);
#endif
    return *crs ? OK
                : FAIL(cx, BAD_CALL,
                       "no geographic or projected system that GDAL knows; give EPSG:N, WKT or "
                       "PROJ text");
}

Status crs_describe(const char *crs, CrsInfo *info, Context *cx)
{
    *info = (CrsInfo){true, 1, "WGS 84"};
    if (strcmp(crs, CRS_WGS84) == 0)
        return OK;
    TRY(gdal_load("a reference system", cx));
#ifdef GDAL_LIBRARY
    SCOPED_SYSTEM(system, crs);
    if (!gdal.OSRGetName(system))
        return FAIL(cx, BAD_DATA, "GDAL does not know the reference system %.80s", crs);
    info->geographic = gdal.OSRIsGeographic(system);
    info->metres = gdal.OSRGetLinearUnits(system, NULL);
    snprintf(info->name, sizeof info->name, "%s", gdal.OSRGetName(system));
#endif
    return OK;
}

Status crs_check(const Space *space, Context *cx)
{
    CrsInfo info;
    if (!space->crs)
        return OK;
    if (space->dim < 2 || space->kind[0] == AXIS_TIME || space->kind[1] == AXIS_TIME)
        return FAIL(cx, BAD_CALL, "--crs needs a map, whose first two axes are east and north");
    TRY(crs_describe(space->crs, &info, cx));
    const double east = fmax(-space->low[0], space->high[0]),
                 north = fmax(-space->low[1], space->high[1]);
    if (space->geographic && !info.geographic)
        return FAIL(
            cx, BAD_DATA,
            "\"%s\" is projected, but -g takes the coordinates for degrees; leave out one of them",
            info.name);
    if (info.geographic && (east > 720 || north > 90 + STEP_SLACK))
        return FAIL(cx, BAD_DATA,
                    "\"%s\" is in degrees, but the coordinates reach %.10g and %.10g; give their "
                    "own system with --crs",
                    info.name, east, north);
    if (!info.geographic && info.metres < 100 && east <= 360 && north <= 90)
        warning(cx,
                "\"%s\" is projected, but the coordinates look like degrees; --crs labels them, "
                "and moves nothing",
                info.name);
    return OK;
}

const char *crs_in_unit(const char *crs, UNUSED const char *unit, UNUSED double metres)
{
#ifdef GDAL_LIBRARY
    SCOPED_SYSTEM(system, crs);
    if (gdal.OSRIsProjected(system) &&
        fabs(gdal.OSRGetLinearUnits(system, NULL) / metres - 1) > 1e-5 &&
        gdal.OSRSetLinearUnitsAndUpdateParameters(system, unit, metres) == OGRERR_NONE)
        return gdal_crs(system);
#endif

    return crs;
}

Status reprojection_create(const char *from, const Space *to, Reprojection *made, Context *cx)
{
    const char *crs = to->crs ? to->crs : to->geographic ? CRS_WGS84 : NULL;
    CrsInfo source, target;
    *made = (Reprojection){0};
    if (!from || !crs || to->dim < 2 || strcmp(from, crs) == 0)
        return OK;
    TRY(crs_describe(from, &source, cx));
    TRY(crs_describe(crs, &target, cx));
#ifdef GDAL_LIBRARY
    SCOPED_SYSTEM(a, from);
    SCOPED_SYSTEM(b, crs);
    gdal.OSRStripVertical(a), gdal.OSRStripVertical(b);
    if ((!to->crs && source.geographic) ||
        gdal.OSRIsSameEx(a, b, (const char *[]){"IGNORE_DATA_AXIS_TO_SRS_AXIS_MAPPING=YES", NULL}))
        return OK;
    *made = (Reprojection){gdal.OCTNewCoordinateTransformation(a, b),
                           target.geographic ? (*to->low + *to->high) / 2 : NAN};
#endif
    return made->transformation
               ? OK
               : FAIL(cx, BAD_DATA, "no transformation leads from \"%s\" to \"%s\"", source.name,
                      target.name);
}

void reprojection_free(Reprojection *reprojection)
{
#ifdef GDAL_LIBRARY
    if (reprojection->transformation)
        gdal.OCTDestroyCoordinateTransformation(reprojection->transformation);
#endif
    reprojection->transformation = NULL;
}

void reproject(const Reprojection *reprojection, size_t count, double *points, size_t stride)
{
    enum { RUN = 1024 };
    for (size_t first = 0; reprojection->transformation && first < count;
         first += RUN, points += RUN * stride) {
        const size_t run = size_min(RUN, count - first);
        double x[RUN], y[RUN];
        int done[RUN] = {0};
        for (size_t i = 0; i < run; i++)
            x[i] = points[i * stride], y[i] = points[i * stride + 1];
#ifdef GDAL_LIBRARY
        gdal.CPLPushErrorHandler(gdal.CPLQuietErrorHandler);
        gdal.OCTTransformEx(reprojection->transformation, (int)run, x, y, NULL, done);
        gdal.CPLPopErrorHandler();
#endif
        for (size_t i = 0; i < run; i++) {
            const double turns =
                isfinite(reprojection->middle) ? round((x[i] - reprojection->middle) / 360) : 0;
            done[i] &= isfinite(x[i] + y[i]) != 0;
            points[i * stride] = done[i] ? x[i] - 360 * turns : NAN;
            points[i * stride + 1] = done[i] ? y[i] : NAN;
        }
    }
}
