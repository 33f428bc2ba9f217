// SPDX-License-Identifier: GPL-3.0-or-later
// The cells of one image of a TIFF as doubles, whatever their type and their layout in the file.
#ifndef GENSAMP_IO_GEO_TIF_CELLS_H
#define GENSAMP_IO_GEO_TIF_CELLS_H

#include "io/geo/geotiff.h"

#ifdef GEOTIFF_LIBRARY
typedef struct {
    TIFF *tiff;
    uint32_t width, height;
    uint16_t samples, bits, format;
    bool colour, alpha;                 // the first samples are RGB; the last is opacity
    bool tiled, planes;                 // `planes`: each sample has blocks of its own
    uint32_t block_width, block_height; // a block is a tile or a strip
    uint32_t across, down;              // blocks
} TiffImage;

// Describes libtiff's current image. Refuses one that cannot be decoded, or that is cut off.
Status tif_cells_open(TIFF *tiff, size_t file_size, TiffImage *image, Context *cx);

// Fills width x height values, in the file's order, for each of `count` samples in turn.
Status tif_cells_read(const TiffImage *image, size_t count, const size_t *samples, double *values,
                      Context *cx);
#endif

#endif
