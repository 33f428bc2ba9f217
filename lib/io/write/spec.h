// SPDX-License-Identifier: GPL-3.0-or-later
// What the user asks to have written.
#pragma once

#include "io/dialect/spec.h"
#include "io/mask/mask.h"
#include "io/raster/raster.h"

// The warning that what was written lies far outside the range of the data.

// Which remedies to name. Those that do not suit the dimension, or the side of the range that was
// left, are passed over.
typedef struct {
    unsigned offered;   // a bit for each
    const char *fitter; // the tool that takes the options of the fit, if it is another
} Remedies;

// `name` is a long option, "lambda" for more smoothing, or "hole-size" for grid-fill's --max-gap.
void remedies_add(Remedies *remedies, const char *name);

// Warns if a component of `written` leaves the range of the space's values by over a quarter of it.
void warn_of_overshoot(const Space *space, const ValueRange *written, const Remedies *remedies,
                       Context *cx);

// A row for each format, the default first. NAME_output is defined in the format's own file.
#define OUTPUT_FORMATS(ROW)                                                                        \
    ROW(table) ROW(csv) ROW(matrix) ROW(asc) ROW(pgm) ROW(png) ROW(f64) ROW(tif) ROW(nc) ROW(surfer)

typedef struct OutputFormat OutputFormat;
#define DECLARE_OUTPUT(name) extern const OutputFormat name##_output;
OUTPUT_FORMATS(DECLARE_OUTPUT)

// Zeroed, it asks for the defaults.
typedef struct {
    const char *region, *nodes, *step; // as typed: their meaning depends on the axes
    const char *at;                    // a table of points or a raster, in place of a grid
    const char *measures;              // NULL for the value
    const char *keep;                  // the columns of `at` to copy
    bool header;
    const char *nodata;
    size_t precision;
    const OutputFormat *format; // NULL for the default
    MaskSpec mask;
    const char *clip; // the file of the mask's polygons
    const char *crs;  // that of the function, in place of its own
    const CellType *type;
    size_t part, parts; // from 1; 0 for the whole

    // Set by a tool, not by an option.
    const char *layer;       // of `clip`, if it has several
    const char *path;        // of the output, if it is a file, for what must lie beside it
    const Lines *outline;    // those of `clip`, once output_open has read them
    const Legend *legend;    // NULL if nothing has a name
    const TableSpec *points; // how to read `at`; NULL for the defaults
    bool dim_assumed; // the user did not state the dimension, so spare columns may be coordinates
    const Grid *default_grid; // in place of 101 nodes over the extent, for what was not asked
    double full_scale;        // if positive, pictures show 0 to this as grey or colour, unstretched
    const RasterData *like;   // its grid and its holes are those of the output, as when `at` is one
    const RasterData *source; // what the function was made from, for its names and reference system
    bool statistics;          // the function gives quantiles and chances
    bool verbatim;            // the values are the source's cells, and keep their type and digits
    enum { CELLS_IN_PLACE, CELLS_MOVED, CELLS_MIXED } motion; // of those, which then leave gaps
    Remedies remedies;
} OutputSpec;

static inline const OutputFormat *output_format(const OutputSpec *spec)
{
    return spec->format ? spec->format : &table_output;
}

static inline bool output_asks_grid(const OutputSpec *spec)
{
    return spec->region || spec->nodes || spec->step;
}

// nodes.c: the grid that the output options mean, and the coordinates of its nodes.

// Coordinates along one axis, as printed. They are grid_coordinate's less its rounding, so that a
// node meant to be 0.3, or 0, or the end of the region, is not 0.30000000000000004 or 1e-17.
typedef struct {
    double origin, step, scale; // node i is at (origin + i step) / scale
    double noise;               // what rounding may add
    double end;
    const double *uneven; // if not NULL, the coordinates themselves
} Ruler;

typedef struct {
    Grid grid;
    AxisKind kind[DIM_MAX];
    Ruler rulers[DIM_MAX];
    bool uneven;       // some axis is, so `grid` gives only the counts
    size_t first, end; // the nodes of this run's part
} Nodes;

Status nodes_plan(const OutputSpec *spec, const Space *space, Nodes *nodes, Context *cx);

double nodes_coordinate(const Nodes *nodes, size_t axis, size_t index);

// Fills `points`, count x dim, from node `first` on.
void nodes_list(const Nodes *nodes, size_t first, size_t count, double *points);
