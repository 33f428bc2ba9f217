// SPDX-License-Identifier: GPL-3.0-or-later
// How coordinates and values are written: as text, or as raw doubles.
#ifndef GENSAMP_IO_WRITE_STYLE_H
#define GENSAMP_IO_WRITE_STYLE_H

#include <math.h>
#include <string.h>

#include "io/text/date.h"
#include "io/text/digits.h"
#include "io/write/spec.h"

enum {
    NODATA_LENGTH_MAX = 32,
    FIELD_ROOM = DIGITS_ROOM + 2, // with a separator, or two line ends
};

typedef struct {
    size_t precision;
    const char *nodata;
    const AxisKind *kind;
    bool exact; // values get the digits that they need to read back
} Style;

Style style_of(const OutputSpec *spec, const AxisKind *kind);

// The number that --nodata is, or NAN.
double style_nodata(const OutputSpec *spec);

// Adding 0 turns -0 into 0.
static inline char *style_value(const Style *style, char *out, double value)
{
    return isnan(value)   ? stpcpy(out, style->nodata)
           : style->exact ? digits_write_exact(out, value + 0)
                          : digits_write(out, value + 0, style->precision);
}

static inline char *style_coordinate(const Style *style, char *out, size_t axis, double x)
{
    return (style->kind[axis] == AXIS_TIME ? date_write : digits_write)(out, x + 0,
                                                                        style->precision);
}

// A whole row of a table, with its line end.
char *style_row(const Style *style, char *out, size_t dim, const double *point, size_t width,
                const double *values);

// Writes on standard output, after putting the --nodata number in place of each NAN.
Status style_write_raw(const OutputSpec *spec, size_t count, double *values, Context *cx);

#endif
