// SPDX-License-Identifier: GPL-3.0-or-later
// Matrices, ESRI grids and Surfer grids: lines of values with no coordinates, and of any length.

#include "io/raster/format.h"
#include "io/text/cell.h"
#include "io/text/cursor.h"
#include "io/text/fields.h"

typedef struct {
    const RasterJob *job;
    Notation notation;
    char separator; // beside blanks; 0 until the first line has shown it
    Span rest;      // of the line
    size_t column;
} Scanner;

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

// Commas separate, unless they stand inside numbers that something else separates.
static Status find_separator(Scanner *scanner, Context *cx)
{
    const TableSpec *spec = scanner->job->spec;
    const Span line = scanner->rest;
    double value;
    const char *after = number_scan(line.start, ',', &value);
    const bool commas = span_holds(line, ',') && spec->decimal != ',';
    if (!spec->separator && !spec->decimal && commas && after == line.end)
        return FAIL(cx, BAD_DATA,
                    "%s:%zu: the comma may be a decimal one or a separator; settle it "
                    "with --decimal=comma or --separator=comma",
                    scanner->job->source->name, scanner->job->source->line);
    if (spec->separator)
        scanner->separator = separator_character(spec->separator);
    else if (span_holds(line, ';'))
        scanner->separator = ';';
    else
        scanner->separator = commas && !(after && is_blank(*after) && after[-1] != ',') ? ',' : ' ';
    scanner->notation.either = !spec->decimal && scanner->separator != ',';
    return OK;
}

static Scanner new_scanner(const RasterJob *job, char separator)
{
    const char decimal = job->spec->decimal == ',' ? ',' : '.';
    return (Scanner){job, notation_with(decimal, job->spec->missing), .separator = separator};
}

// Moves to the next line that is not a remark, and tells whether an empty one came first.
static Status next_line(Scanner *scanner, bool *gap, Context *cx)
{
    scanner->column = 0;
    for (*gap = false;;) {
        TRY(source_line(scanner->job->source, &scanner->rest, cx));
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
    if (cell == CELL_NUMBER && (isnan(nodata) || !is_nodata(*value, nodata)))
        return OK;
    const bool hole = cell == CELL_NUMBER || cell_is_gap(cell);
    *value = NAN;
    if (hole && !scanner->job->complete)
        return OK;
    if (hole)
        set_message(cx, HOLE_REFUSAL);
    else
        cell_complain(field, &scanner->notation, false, cx);
    add_place(cx, "%s:%zu: column %zu", scanner->job->source->name, scanner->job->source->line,
              scanner->column);
    return BAD_DATA;
}

// Empty lines part the planes of a solid. A single row or column is still a plane here.
static Status read_planes(RasterJob *job, Context *cx)
{
    const Source *source = job->source;
    RasterData *raster = job->raster;
    Scanner scanner = new_scanner(job, 0);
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
            TRY(find_separator(&scanner, cx));
        while (span_length(scanner.rest)) {
            if (raster->size == capacity) {
                capacity = 2 * capacity + 1024;
                RESIZE(job->pool, raster->values, capacity);
            }
            TRY(next_value(&scanner, NAN, &raster->values[raster->size++], cx));
        }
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

static Status read_matrix(RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    TRY(read_planes(job, cx));
    if (size_max(raster->grid.nodes[0], raster->grid.nodes[1]) == raster->size)
        raster->grid = (Grid){1, {raster->size}, {0}, {1}};
    return OK;
}

// Reads the values under a header. They run on from line to line, whatever the width of the grid.
static Status read_cells(Scanner *scanner, RasterJob *job, const double nodes[2], double nodata,
                         bool top_first, Context *cx)
{
    const Source *source = job->source;
    RasterData *raster = job->raster;
    const Status claimed = raster_claim(job, 2, nodes, 1, cx);
    if (claimed != OK)
        return FAIL(cx, claimed, "%s: %s", source->name, cx->message);
    const size_t width = raster->grid.nodes[0], height = raster->grid.nodes[1];
    size_t done = 0;
    // ESRI's grid holds either integers or reals.
    bool whole =
        top_first && (isnan(nodata) || (fabs(nodata) <= INT32_MAX && nodata == floor(nodata)));
    if (scanner->rest.start)
        TRY(find_separator(scanner, cx));
    for (bool gap; scanner->rest.start;) {
        whole = whole && scanner->rest.start + strspn(scanner->rest.start, "0123456789-+ \t") >=
                             scanner->rest.end;
        for (; span_length(scanner->rest); done++) {
            if (done == raster->size)
                return FAIL(cx, BAD_DATA, "%s:%zu: more than the %zu x %zu values of the header",
                            source->name, source->line, width, height);
            const size_t node =
                top_first ? (height - 1 - done / width) * width + done % width : done;
            TRY(next_value(scanner, nodata, &raster->values[node], cx));
            whole &= !(fabs(raster->values[node]) > INT32_MAX);
        }
        TRY(next_line(scanner, &gap, cx));
    }
    if (done < raster->size)
        return FAIL(cx, BAD_DATA, "%s: the grid is cut off in row %zu of %zu", source->name,
                    done / width + 1, height);
    Label band = {.packing = packing_plain(&CELL_TYPES[whole ? CELL_INT32 : CELL_FLOAT64])};
    band.packing.marked = top_first && !isnan(nodata);
    band.packing.nodata = band.packing.marked ? nodata : NAN;
    raster->bands = COPY(job->pool, &band, 1);
    return OK;
}

// Shows the first line that is not a remark, without using it. `start` is NULL if none comes soon.
static Span peek_first_line(Source *source)
{
    enum { REMARK_BYTES_MAX = 4096 };
    for (size_t seen = 0; seen < REMARK_BYTES_MAX && source_await(source, seen);) {
        const Span held = source_held(source);
        const Span line = {held.start + seen, line_end(held.start + seen)};
        if (!line_is_remark(line_trimmed(line)))
            return line_trimmed(line);
        seen += span_length(line) + 1;
    }
    return (Span){0};
}

// Keys that come in pairs are in the order x, y.
enum { NCOLS, NROWS, XLLCORNER, YLLCORNER, XLLCENTER, YLLCENTER, DX, DY, CELLSIZE, NODATA, KEYS };

static size_t find_key(Span field)
{
    static const char *const NAMES[KEYS] = {"ncols",     "nrows",       "xllcorner", "yllcorner",
                                            "xllcenter", "yllcenter",   "dx",        "dy",
                                            "cellsize",  "nodata_value"};
    size_t key = 0;
    while (key < KEYS && !span_is_any(field, NAMES[key]))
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
            add_place(cx, "%s:%zu", scanner->job->source->name, scanner->job->source->line);
            return BAD_DATA;
        }
    }
}

static Status read_asc(RasterJob *job, Context *cx)
{
    Scanner scanner = new_scanner(job, ' ');
    double header[KEYS];
    TRY(read_asc_header(&scanner, header, cx));
    double origin[2], step[2];
    for (size_t axis = 0; axis < 2; axis++) {
        step[axis] = isnan(header[DX + axis]) ? header[CELLSIZE] : header[DX + axis];
        origin[axis] = isnan(header[XLLCENTER + axis]) ? header[XLLCORNER + axis] + step[axis] / 2
                                                       : header[XLLCENTER + axis];
        if (!(step[axis] > 0 && isfinite(origin[axis] + step[axis] * header[NCOLS + axis])))
            return FAIL(cx, BAD_DATA,
                        "%s: an ESRI grid starts with ncols, nrows, xllcorner, yllcorner and "
                        "a positive cellsize",
                        job->source->name);
    }
    TRY(read_cells(&scanner, job, header + NCOLS, header[NODATA], true, cx));
    memcpy(job->raster->grid.origin, origin, sizeof origin);
    memcpy(job->raster->grid.step, step, sizeof step);
    return OK;
}

// A key and a number, where the header of a table would have names alone.
static bool is_asc(Source *source)
{
    Scanner scanner = {.separator = ' ', .rest = peek_first_line(source)};
    const size_t key = scanner.rest.start ? find_key(next_field(&scanner)) : KEYS;
    return key < KEYS && key != DX && key != DY &&
           cell_guess(next_field(&scanner), NULL, &(double){0}) == CELL_NUMBER &&
           !span_length(scanner.rest);
}

static bool is_surfer(Source *source)
{
    Scanner scanner = {.separator = ' ', .rest = peek_first_line(source)};
    return scanner.rest.start && spans_equal(next_field(&scanner), span_of("DSAA")) &&
           !span_length(scanner.rest);
}

// After the line DSAA come the counts of nodes, and the ranges of x, y and the values. The lowest
// row is the first.
static Status read_surfer(RasterJob *job, Context *cx)
{
    static const double BLANK = 1.70141e38;
    RasterData *raster = job->raster;
    Scanner scanner = new_scanner(job, ' ');
    double header[8];
    size_t count = 0;
    bool gap, valid = is_surfer(job->source);
    TRY(next_line(&scanner, &gap, cx));
    do {
        TRY(next_line(&scanner, &gap, cx));
        while (valid && count < 8 && span_length(scanner.rest))
            valid = cell_guess(next_field(&scanner), NULL, &header[count++]) == CELL_NUMBER;
    } while (valid && scanner.rest.start && (count < 8 || !span_length(scanner.rest)));
    if (!valid || count < 8)
        return FAIL(cx, BAD_DATA,
                    "%s: a Surfer grid starts with DSAA, two counts, and the ranges of x, y and z",
                    job->source->name);
    TRY(read_cells(&scanner, job, header, BLANK, false, cx));
    for (size_t axis = 0; axis < 2; axis++) {
        const double *range = header + 2 + 2 * axis;
        raster->grid.origin[axis] = range[0];
        raster->grid.step[axis] = header[axis] > 1 ? (range[1] - range[0]) / (header[axis] - 1) : 1;
    }

    for (size_t i = 0; i < raster->size; i++)
        raster->values[i] = raster->values[i] > BLANK ? NAN : raster->values[i];
    return OK;
}

const InputFormat matrix_input = {"matrix", .read = read_matrix};
const InputFormat stencil_input = {"stencil", .read = read_planes};
const InputFormat asc_input = {"asc", .recognises = is_asc, read_asc, .sidecars = true};
const InputFormat surfer_input = {"surfer", .recognises = is_surfer, read_surfer, .sidecars = true};
