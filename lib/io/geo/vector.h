// SPDX-License-Identifier: GPL-3.0-or-later
// Vector files in, through GDAL: as a table, or as lines.
#pragma once

#include "io/dialect/spec.h"
#include "io/mask/lines.h"
#include "io/text/source.h"

typedef struct {
    bool found;      // the source holds vectors, and now gives their table
    const char *crs; // of that table
    bool geographic;
    const char *columns; // the spec's, with x and y first if it lists only fields
} VectorTable;

// For a source of a foreign format. The table has a header, and a row for each point or corner of a
// line: x, y, the fields, and any z. Given `points`, they are moved into that space's system.
Status vector_as_table(Source *source, const TableSpec *spec, const Space *points, Pool *pool,
                       VectorTable *table, Context *cx);

// The rings of polygons, and other lines. `layer` may be NULL.
Status vector_lines(Source *source, const char *layer, Lines *lines, Context *cx);
