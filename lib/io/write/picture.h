// SPDX-License-Identifier: GPL-3.0-or-later
// A grid as a picture on standard output: a pixel a node, north up.
#ifndef GENSAMP_IO_WRITE_PICTURE_H
#define GENSAMP_IO_WRITE_PICTURE_H

#include "io/write/output.h"

enum { CHANNELS_MAX = 4 };

// A view, which owns nothing.
typedef struct {
    size_t across, down, channels;
    const double *values; // in the order of the grid, so from the south; NAN for a gap
    double low, high;     // of the values
    bool has_gaps;
    double full_scale; // 0 to stretch the values from low to high
} Raster;

// A line of the picture, counted from the top.
static inline const double *raster_line(const Raster *raster, size_t line)
{
    return raster->values + (raster->down - 1 - line) * raster->across * raster->channels;
}

// The spec's full scale if the measures give brightness, as a derivative does not; otherwise 0.
double picture_full_scale(const OutputSpec *spec, const MeasureList *measures);

// The level of white in a PGM.
unsigned picture_white(double full_scale);

// Three channels make a PPM. Gaps get the level `gap`, or black if that is NAN.
Status picture_write_pgm(const Raster *raster, double gap, Context *cx);

// Stretched values are coloured; at full scale the channels are grey, grey and alpha, RGB or RGBA.
// Gaps are transparent.
Status picture_write_png(const Raster *raster, Context *cx);

#endif
