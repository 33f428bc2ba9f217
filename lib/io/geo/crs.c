// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/crs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "io/geo/geotiff.h"

Status crs_look_up(unsigned epsg, Pool *pool, CrsInfo *info, Context *cx)
{
    char name[32];
    snprintf(name, sizeof name, "EPSG:%u", epsg);
    *info = (CrsInfo){0};
    TRY(geotiff_load(name, cx));
#ifdef GEOTIFF_LIBRARY
    geotiff.proj_log_level(NULL, PJ_LOG_NONE);
    PJ *crs = geotiff.proj_create_from_database(NULL, "EPSG", name + strlen("EPSG:"),
                                                PJ_CATEGORY_CRS, false, NULL);
    const PJ_TYPE type = crs ? geotiff.proj_get_type(crs) : PJ_TYPE_UNKNOWN;
    info->geographic = type == PJ_TYPE_GEOGRAPHIC_2D_CRS || type == PJ_TYPE_GEOGRAPHIC_3D_CRS;
    if (info->geographic || type == PJ_TYPE_PROJECTED_CRS) {
        // Every reader knows the first form of WKT, but it cannot express every system.
        const char *const options[] = {"MULTILINE=NO", NULL};
        const char *wkt = geotiff.proj_as_wkt(NULL, crs, PJ_WKT1_GDAL, options);
        wkt = wkt ? wkt : geotiff.proj_as_wkt(NULL, crs, PJ_WKT2_2019, options);
        info->wkt = wkt ? pool_text(pool, wkt) : NULL;
    }
    geotiff.proj_destroy(crs);
#endif
    TRY(pool_check(pool, cx));
    return info->wkt ? OK
                     : FAIL(cx, BAD_CALL, "%s is no geographic or projected system that PROJ knows",
                            name);
}

// The number at `text`, if one of `followers` or the end comes next.
static unsigned code_at(const char *text, const char *followers)
{
    const size_t digits = strspn(text, "0123456789");
    const unsigned long code =
        strchr(followers, text[digits]) && digits ? strtoul(text, NULL, 10) : 0;
    return code <= EPSG_MAX ? (unsigned)code : 0;
}

unsigned crs_code(const char *text)
{
    if (strncasecmp(text, "EPSG:", strlen("EPSG:")) == 0)
        return code_at(text + strlen("EPSG:"), "");
    static const char AUTHORITY[] = "[\"EPSG\",";
    int depth = 0;
    bool quoted = false;
    for (const char *c = text; *c; c++) {
        if (depth == 1 && !quoted && strncmp(c, AUTHORITY, strlen(AUTHORITY)) == 0) {
            c += strlen(AUTHORITY);
            return code_at(c + strspn(c, " \""), "\"],");
        }
        quoted ^= *c == '"';
        depth += quoted ? 0 : (*c == '[') - (*c == ']');
    }
    return 0;
}
