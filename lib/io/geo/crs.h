// SPDX-License-Identifier: GPL-3.0-or-later
// Reference systems. Each is a text that GDAL knows, WKT or EPSG:N, on one line; or NULL if
// unknown. The texts last as long as the process, so a Space can hold one. East precedes north.
#pragma once

#include "base/base.h"

#define CRS_WGS84 "EPSG:4326"

// From a code, WKT or PROJ text. BAD_CALL unless that is of a geographic or a projected system.
Status crs_parse(const char *text, const char **crs, Context *cx);

typedef struct {
    bool geographic; // or else projected
    double metres;   // in the unit of its axes
    AxisName name;
} CrsInfo;

Status crs_describe(const char *crs, CrsInfo *info, Context *cx);

// Refuses an extent that the system of a space cannot have, and warns of one that looks like
// degrees and should not.
Status crs_check(const Space *space, Context *cx);

// The same projected system, with axes in another unit.
const char *crs_in_unit(const char *crs, const char *unit, double metres);

// Zeroed, it moves nothing.
typedef struct {
    void *transformation;
    double middle; // of the turn to which longitudes go; NAN if the result is projected
} Reprojection;

// Declares a Reprojection that is freed when it goes out of scope.
#define SCOPED_REPROJECTION(name)                                                                  \
    __attribute__((cleanup(reprojection_free))) Reprojection name = {0}

// From a system to that of a space, unless either is unknown or they are the same on the map.
// Degrees without a datum stay as they are, and are otherwise on WGS 84.
Status reprojection_create(const char *from, const Space *to, Reprojection *made, Context *cx);
void reprojection_free(Reprojection *reprojection);

// Points start with x and y, and are `stride` apart. One that has no place there becomes NAN.
void reproject(const Reprojection *reprojection, size_t count, double *points, size_t stride);
