// SPDX-License-Identifier: GPL-3.0-or-later
// The readers behind raster_read, which they serve alone.
#ifndef GENSAMP_IO_RASTER_FORMATS_H
#define GENSAMP_IO_RASTER_FORMATS_H

#include <stdio.h>

#include "io/raster/raster.h"
#include "io/text/source.h"

Status raster_from_samples(const Samples *samples, Pool *pool, RasterData *raster, Context *cx);

Status raster_read_matrix(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                          Context *cx);
Status raster_read_asc(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                       Context *cx);

// Their messages leave the file's name to the caller.
Status raster_read_pgm(FILE *file, Pool *pool, RasterData *raster, Context *cx);
Status raster_read_png(FILE *file, Pool *pool, RasterData *raster, Context *cx);

// Makes a plane raster of unit steps from the origin, unless the size that a header claims is
// absurd.
Status raster_claim(RasterData *raster, double width, double height, size_t components, Pool *pool,
                    Context *cx);

#endif
