// SPDX-License-Identifier: GPL-3.0-or-later
// Filling the holes of a raster with the exact spline through its known cells. Each hole is fitted
// from its own rim, so the cost follows the rims and not the raster. Each band, and each plane of a
// solid, is filled by itself.
#pragma once

#include "io/mask/mask.h"
#include "io/raster/raster.h"
#include "tps/fit.h"

typedef struct {
    FitRequest fit;    // its criterion, anisotropy, bounds and tolerance
    bool choose_order; // from the first plane that has something to fill; and hold fills at a break
    bool choose_shape; // and with it the anisotropy
    double max_gap;    // leave the holes that reach farther than half this from data; 0 for none
    const Polygons *clip; // leave the cells outside; NULL for none
} FillRequest;

// Reports what it has chosen and done.
Status raster_fill(const FillRequest *request, RasterData *raster, Context *cx);
