// SPDX-License-Identifier: GPL-3.0-or-later
// Reference systems by their EPSG codes, as PROJ's database has them. They only label coordinates.
#ifndef GENSAMP_IO_GEO_CRS_H
#define GENSAMP_IO_GEO_CRS_H

#include "base/memory.h"

enum { EPSG_WGS84 = 4326, EPSG_MAX = 32766 }; // GeoTIFF holds no higher code

typedef struct {
    bool geographic; // or else projected
    const char *wkt; // its definition, which belongs to the pool
} CrsInfo;

// BAD_CALL unless the code is that of a geographic or a projected system.
Status crs_look_up(unsigned epsg, Pool *pool, CrsInfo *info, Context *cx);

// The code in "EPSG:N", or that of the outermost object of a WKT definition; 0 if there is none.
unsigned crs_code(const char *text);

#endif
