// SPDX-License-Identifier: GPL-3.0-or-later
// The formats of input: telling them apart, and what their readers share.
#pragma once

#include "io/dialect/spec.h"
#include "io/raster/raster.h"
#include "io/text/source.h"

// One file on its way to a raster.
typedef struct {
    Source *source;
    const TableSpec *spec;
    bool complete; // holes are refused, and opacity is ignored
    Pool *pool;
    RasterData *raster;

    char *bytes; // of a binary format: the whole file, padded as by stream_contents
    size_t size;
    bool picked; // the reader has applied --band
} RasterJob;

struct InputFormat {
    const char *name;
    const char *title;                  // as in "not TITLE"
    bool binary;                        // its reader leaves the file's name out of messages
    bool (*recognises)(Source *source); // uses nothing up; NULL if only `magic` or --input can tell
    Status (*read)(RasterJob *job, Context *cx); // NULL for tables, which are io/table's
    bool (*admits)(Source *source); // a looser test of a binary file that --input names; optional
    bool foreign;                   // GDAL reads it, without `bytes`, and it may hold vectors
    bool sidecars;                  // files beside it may place it, though GDAL does not read it
    const char *magic[4];           // the four bytes with which it may start
};

// A row for each format, the default first, and the binary ones before any that looks at text.
// NAME_input is defined in the format's own file.
#define INPUT_FORMATS(ROW)                                                                         \
    ROW(table) ROW(matrix) ROW(pgm) ROW(png) ROW(tif) ROW(nc) ROW(gdal) ROW(asc) ROW(surfer)
#define DECLARE_INPUT(name) extern const InputFormat name##_input;
INPUT_FORMATS(DECLARE_INPUT)

// A matrix that stays a plane even if it is a single row or column. No option names it.
extern const InputFormat stencil_input;

// The format of a source that has just been opened: the spec's, or else by its content.
const InputFormat *format_identify(Source *source, const TableSpec *spec);

// Reads any format but a table. Fill in the job up to `raster`.
Status format_read(const InputFormat *format, RasterJob *job, Context *cx);

// Gives a raster that was read without GDAL the place, the system and the no-data value of any
// files beside it.
Status raster_read_sidecars(RasterJob *job, Context *cx);

// A whole input as one raster: a file of any format, or tables whose rows lie on a uniform grid.

// Only tables may come in several files. If `complete`, a node without a value is BAD_DATA, and
// opacity is ignored.
Status raster_load(const TableSpec *spec, bool complete, Pool *pool, RasterData *raster,
                   Context *cx);

// The rest is for readers.

enum { THREADED_CELLS = 1 << 20 };

#define HOLE_REFUSAL                                                                               \
    "a value is missing, and the grid must be complete; grid-fill fills holes, and tps-fit takes " \
    "them"

// How far a coordinate may miss its node, as shares of a step: always, as it may have been rounded
// before it was stored; and at most, where its digits explain the miss.
#define ALWAYS_ALLOWED 1e-3
#define ROUNDING_MAX 0.125

// Makes room for a grid of unit steps from the origin, unless the size in a header is absurd.
Status raster_claim(RasterJob *job, size_t dim, const double *nodes, size_t components,
                    Context *cx);

// The bands that --band picks of `count`, or all of them: the raster's components and their labels.
// `labels` may be NULL.
Status raster_pick_bands(RasterJob *job, size_t count, const Label *labels, size_t **picks,
                         Context *cx);

// Whether a cell holds the no-data value, which a header may give with other digits than the cells.
bool is_nodata(double value, double nodata);

// Reverses the order of the nodes along an axis, in `total` values of grids of so many `nodes`.
void flip_axis(const size_t *nodes, size_t axis, size_t total, double *values);
