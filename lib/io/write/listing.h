// SPDX-License-Identifier: GPL-3.0-or-later
// Tables of values at points: the names at their head, their rows, and the style of their fields.
#pragma once

#include "io/text/date.h"
#include "io/text/number.h"
#include "io/write/spec.h"

// Some columns, one for each value or a single one. A name is the value's, with these about it.
typedef struct {
    const char *before, *after; // may be empty
    size_t count;               // 0 for the one column named `after`
    size_t first;               // component
} Heading;

// Writes the names if the spec asks for them: of the label, the kept columns, the coordinates and
// the rest. The space may have several components for each value of the legend.
Status header_write(FILE *out, const OutputSpec *spec, const Legend *kept, const Space *space,
                    size_t count, const Heading *headings, Context *cx);

// The same for what measures give, and then their errors.
Status header_of_measures(FILE *out, const OutputSpec *spec, const Legend *kept, const Space *space,
                          const MeasureList *measures, bool errors, Context *cx);

typedef struct {
    size_t count, width;
    const double *points, *values;
    const char *label; // of all the rows, or NULL
    size_t kept;       // so many strings at each of
    const char *const *words;
    const size_t *widths; // if set, how many of its `width` values each row has
} Listing;

// Flushes.
Status listing_write(FILE *out, const OutputSpec *spec, const Space *space, const Listing *listing,
                     Context *cx);

// How coordinates and values are written: as text, or as raw doubles.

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

// Writes on standard output, after putting the --nodata number in place of each NAN.
Status style_write_raw(const OutputSpec *spec, size_t count, double *values, Context *cx);
