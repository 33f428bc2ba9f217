// SPDX-License-Identifier: GPL-3.0-or-later
// Matrices and ESRI grids: lines of values with no coordinates, and of any length.
#include <ctype.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "io/raster/raster.h"
#include "io/text/cell.h"
#include "io/text/fields.h"
#include "io/text/number.h"

typedef struct {
    Source *source;
    Notation notation;
    char separator; // beside blanks; 0 until the first line has shown it
    Span rest;      // of the line
    size_t column;
} Scanner;

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static bool line_holds(Span line, char c)
{
    return memchr(line.start, c, span_length(line));
}

// Commas separate, unless they stand inside numbers that something else separates.
static Status find_separator(Scanner *scanner, const TableSpec *spec, Context *cx)
{
    const Span line = scanner->rest;
    double value;
    const char *after = number_scan(line.start, ',', &value);
    const bool commas = line_holds(line, ',') && spec->decimal != ',';
    if (!spec->separator && !spec->decimal && commas && after == line.end)
        return FAIL(cx, BAD_DATA,
                    "%s:%zu: the comma may be a decimal one or a separator; settle it "
                    "with --decimal=comma or --separator=comma",
                    scanner->source->name, scanner->source->line);
    if (spec->separator)
        scanner->separator = (char)(spec->separator == SEPARATOR_TABS ? '\t' : spec->separator);
    else if (line_holds(line, ';'))
        scanner->separator = ';';
    else
        scanner->separator = commas && !(after && is_blank(*after) && after[-1] != ',') ? ',' : ' ';
    scanner->notation.either = !spec->decimal && scanner->separator != ',';
    return OK;
}

static Scanner new_scanner(Source *source, const TableSpec *spec)
{
    return (Scanner){.source = source,
                     .notation = notation_with(spec->decimal == ',' ? ',' : '.', spec->missing)};
}

// Moves to the next line that is not a remark, and tells whether an empty one came first.
static Status next_line(Scanner *scanner, bool *gap, Context *cx)
{
    scanner->column = 0;
    for (*gap = false;;) {
        TRY(source_line(scanner->source, &scanner->rest, cx));
        if (!scanner->rest.start)
            return OK;
        scanner->rest = line_trimmed(scanner->rest);
        if (!line_is_remark(scanner->rest))
            return OK;
        *gap = *gap || span_length(scanner->rest) == 0;
    }
}

static Span next_field(Scanner *scanner)
{
    const char *c = scanner->rest.start, separator = scanner->separator;
    Span field = {c, c};
    while (*c != '\n' && *c != separator && !is_blank(*c))
        c++;
    field.end = c;
    while (is_blank(*c) && (*c != separator || separator == ' '))
        c++;
    c += *c == separator;
    while (is_blank(*c) && (*c != separator || separator == ' '))
        c++;
    scanner->rest.start = c;
    scanner->column++;
    if (span_length(field) > 2 && *field.start == '"' && field.end[-1] == '"')
        return (Span){field.start + 1, field.end - 1};
    return field;
}

static Status next_value(Scanner *scanner, double nodata, double *value, Context *cx)
{
    const Span field = next_field(scanner);
    const Cell cell = cell_read(field, &scanner->notation, value);
    if (cell == CELL_NUMBER && *value != nodata)
        return OK;
    if (cell == CELL_NUMBER || cell == CELL_MISSING || cell == CELL_EMPTY)
        set_message(
            cx, "a value is missing, and the grid must be complete; tps-fit takes grids with gaps");
    else
        cell_complain(field, &scanner->notation, false, cx);
    add_place(cx, "%s:%zu: column %zu", scanner->source->name, scanner->source->line,
              scanner->column);
    return BAD_DATA;
}

static Status append_row(Scanner *scanner, Pool *pool, size_t *capacity, RasterData *raster,
                         Context *cx)
{
    while (span_length(scanner->rest)) {
        if (raster->size == *capacity) {
            *capacity = 2 * *capacity + 1024;
            raster->values = pool_resize(pool, raster->values, *capacity, sizeof(double));
            TRY(pool_check(pool, cx));
        }
        TRY(next_value(scanner, NAN, &raster->values[raster->size++], cx));
    }
    return OK;
}

// Empty lines part the planes of a solid. A single row or column is still a plane here.
static Status read_planes(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                          Context *cx)
{
    Scanner scanner = new_scanner(source, spec);
    size_t capacity = 0, width = 0, height = 0, rows = 0, planes = 0;
    for (bool gap;; rows++) {
        TRY(next_line(&scanner, &gap, cx));
        if (rows && (gap || !scanner.rest.start)) {
            if (planes++ && rows != height)
                return FAIL(cx, BAD_DATA,
                            "%s:%zu: empty lines part planes, but the one above has %zu "
                            "rows and the first %zu",
                            source->name, source->line, rows, height);
            height = rows;
            rows = 0;
        }
        if (!scanner.rest.start)
            break;
        if (!scanner.separator)
            TRY(find_separator(&scanner, spec, cx));
        TRY(append_row(&scanner, pool, &capacity, raster, cx));
        if (width && scanner.column != width)
            return FAIL(cx, BAD_DATA, "%s:%zu: %zu values, but the first row has %zu", source->name,
                        source->line, scanner.column, width);
        width = scanner.column;
    }
    if (raster->size == 0)
        return FAIL(cx, BAD_DATA, "%s: no values", source->name);
    raster->components = 1;
    raster->grid = (Grid){3, {width, height, planes}, {0}, {1, 1, 1}};
    if (planes == 1 || height == 1) // rows may be double-spaced
        raster->grid = (Grid){2, {width, height * planes}, {0}, {1, 1}};
    return OK;
}

static Status read_matrix(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                          Context *cx)
{
    TRY(read_planes(source, spec, pool, raster, cx));
    if (size_max(raster->grid.nodes[0], raster->grid.nodes[1]) == raster->size)
        raster->grid = (Grid){1, {raster->size}, {0}, {1}};
    return OK;
}

Status raster_read_stencil(const char *path, Pool *pool, RasterData *raster, Context *cx)
{
    SCOPED_SOURCE(source);
    TRY(source_open(&source, path, cx));
    *raster = (RasterData){.measure = MEASURE_VALUE};
    return read_planes(&source, &(TableSpec){0}, pool, raster, cx);
}

// Keys that come in pairs are in the order x, y.
enum { NCOLS, NROWS, XLLCORNER, YLLCORNER, XLLCENTER, YLLCENTER, DX, DY, CELLSIZE, NODATA, KEYS };

static size_t find_key(Span field)
{
    static const char *const NAMES[KEYS] = {"ncols",     "nrows",       "xllcorner", "yllcorner",
                                            "xllcenter", "yllcenter",   "dx",        "dy",
                                            "cellsize",  "nodata_value"};
    size_t key = 0;
    while (key < KEYS && !(strlen(NAMES[key]) == span_length(field) &&
                           strncasecmp(NAMES[key], field.start, span_length(field)) == 0))
        key++;
    return key;
}

// Leaves the scanner at the first value. Keys that are absent are NAN.
static Status read_asc_header(Scanner *scanner, double *header, Context *cx)
{
    for (size_t key = 0; key < KEYS; key++)
        header[key] = NAN;
    for (bool gap;;) {
        TRY(next_line(scanner, &gap, cx));
        Scanner ahead = *scanner;
        const size_t key = ahead.rest.start ? find_key(next_field(&ahead)) : KEYS;
        if (key == KEYS)
            return OK;
        const Span field = next_field(&ahead);
        const Cell cell = cell_guess(field, NULL, &header[key]);
        if (cell != CELL_NUMBER && key != NODATA) {
            cell_complain(field, &scanner->notation, false, cx);
            add_place(cx, "%s:%zu", scanner->source->name, scanner->source->line);
            return BAD_DATA;
        }
    }
}

static Status claim_asc(const double *header, Pool *pool, RasterData *raster, Context *cx)
{
    double origin[2], step[2];
    for (size_t axis = 0; axis < 2; axis++) {
        step[axis] = isnan(header[DX + axis]) ? header[CELLSIZE] : header[DX + axis];
        origin[axis] = isnan(header[XLLCENTER + axis]) ? header[XLLCORNER + axis] + step[axis] / 2
                                                       : header[XLLCENTER + axis];
        if (!(step[axis] > 0 && isfinite(origin[axis] + step[axis] * header[NCOLS + axis])))
            return FAIL(cx, BAD_DATA,
                        "an ESRI grid starts with ncols, nrows, xllcorner, yllcorner and "
                        "a positive cellsize");
    }
    TRY(raster_claim(raster, header[NCOLS], header[NROWS], 1, pool, cx));
    memcpy(raster->grid.origin, origin, sizeof origin);
    memcpy(raster->grid.step, step, sizeof step);
    return OK;
}

// The values run on from line to line, whatever the width of the grid.
static Status read_asc(Source *source, const TableSpec *spec, Pool *pool, RasterData *raster,
                       Context *cx)
{
    Scanner scanner = new_scanner(source, spec);
    scanner.separator = ' ';
    double header[KEYS];
    TRY(read_asc_header(&scanner, header, cx));
    const Status status = claim_asc(header, pool, raster, cx);
    if (status != OK) {
        add_place(cx, "%s", source->name);
        return status;
    }
    const size_t width = raster->grid.nodes[0], height = raster->grid.nodes[1];
    size_t done = 0;
    if (scanner.rest.start)
        TRY(find_separator(&scanner, spec, cx));
    for (bool gap; scanner.rest.start;) {
        for (; span_length(scanner.rest); done++) {
            if (done == raster->size)
                return FAIL(cx, BAD_DATA, "%s:%zu: more than the %zu x %zu values of the header",
                            source->name, source->line, width, height);
            TRY(next_value(&scanner, header[NODATA],
                           &raster->values[(height - 1 - done / width) * width + done % width],
                           cx));
        }
        TRY(next_line(&scanner, &gap, cx));
    }
    if (done < raster->size)
        return FAIL(cx, BAD_DATA, "%s: the grid is cut off in row %zu of %zu", source->name,
                    done / width + 1, height);
    return OK;
}

const InputFormat matrix_input = {.from_text = read_matrix};
const InputFormat asc_input = {.from_text = read_asc};
