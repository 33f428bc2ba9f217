// SPDX-License-Identifier: GPL-3.0-or-later
// How coordinates and values are written: as text, or as raw doubles.
#pragma once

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
    bool exact;     // values get the digits that they need to read back
    char separator; // a comma makes it CSV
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

// Replaces the separator before `out`, and may add a byte.
static inline char *style_end_row(const Style *style, char *out)
{
    out[-1] = style->separator == ',' ? '\r' : '\n';
    if (style->separator == ',')
        *out++ = '\n';
    return out;
}

// So many strings that follow one another, each with a separator after it. In CSV they are quoted
// where need be, and none can start a formula.
char *style_words(const Style *style, char *out, size_t count, const char *words);

// The most that this writes for words of so many bytes, with their zeros.
static inline size_t style_words_room(size_t bytes)
{
    return 4 * bytes;
}

// A whole row of a table, with its line end.
char *style_row(const Style *style, char *out, size_t dim, const double *point, size_t width,
                const double *values);

// Writes on standard output, after putting the --nodata number in place of each NAN.
Status style_write_raw(const OutputSpec *spec, size_t count, double *values, Context *cx);
