// SPDX-License-Identifier: GPL-3.0-or-later
// Tables of values at points: the names at their head, and their rows.
#pragma once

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

// Where the values of a row lie.
typedef struct {
    size_t start, width;
} RowValues;

typedef struct {
    size_t count, width;
    const double *points, *values;
    const char *label; // of all the rows, or NULL
    size_t kept;       // so many strings at each of
    const char *const *words;
    const RowValues *rows; // if set, rows may be in any order, and narrower than `width`
} Listing;

// Flushes.
Status listing_write(FILE *out, const OutputSpec *spec, const Space *space, const Listing *listing,
                     Context *cx);
