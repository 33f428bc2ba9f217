// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/lines.h"

#include "io/dialect/roles.h"
#include "io/geo/crs.h"
#include "io/geo/vector.h"
#include "io/raster/format.h"
#include "io/text/cell.h"
#include "io/text/fields.h"

// The first two fields, under the first separator that makes numbers or dates of them. A line with
// no digit in its first field is a `title`.
static bool read_corner(Span line, Span *items, double corner[3], bool *title)
{
    *title = true;
    for (const char *separator = "; ,"; *separator; separator++) {
        Fields fields = {.items = items};
        fields_split(line, *separator, &fields);
        size_t found = 0;
        corner[2] = NAN;
        for (size_t axis = 0; axis < size_min(3, fields.count); axis++) {
            const Cell cell = cell_read(
                items[axis], &(Notation){'.', .either = *separator != ',', .missing_number = NAN},
                &corner[axis]);
            found += axis < 2 && (cell == CELL_NUMBER || cell == CELL_DATE);
            *title &= axis || cell == CELL_TEXT || cell == CELL_EMPTY;
        }
        if (found == 2)
            return true;
    }
    return false;
}

// The room doubles at each power of two.
Status lines_add(Lines *lines, const LineStart *start, const double corner[3], Context *cx)
{
    if (start && (lines->count & (lines->count + 1)) == 0)
        RESIZE(lines->pool, lines->starts, 2 * lines->count + 1);
    if ((lines->total & (lines->total + 1)) == 0)
        RESIZE(lines->pool, lines->corners, 2 * lines->total + 1);
    if (!isfinite(corner[0] + corner[1]))
        return FAIL(cx, BAD_DATA, "a corner has no place in the system of the samples");
    if (start)
        lines->starts[lines->count++] = (LineStart){start->number, lines->total, start->sense};
    memcpy(lines->corners[lines->total++], corner, sizeof *lines->corners);
    return OK;
}

static Status read_text(Source *source, Lines *lines, Context *cx)
{
    SCOPED_POOL(scratch);
    Span *const items = NEW(&scratch, Span, COLUMNS_MAX), line;
    for (bool opens = true;;) {
        TRY(source_line(source, &line, cx));
        if (!line.start)
            return OK;
        line = line_trimmed(line);
        double corner[3];
        bool title = true;
        if (*line.start == '>' || *line.start == '\n') {
            opens = true;
        } else if (!line_is_remark(line) && read_corner(line, items, corner, &title)) {
            TRY(lines_add(lines, opens ? &(LineStart){.number = source->line} : NULL, corner, cx));
            opens = false;
        } else if (title && !lines->count) {
            const char *first = line.start + strspn(line.start, "#% \t");
            lines->latitude_first =
                role_of((Span){first, first + strcspn(first, ",; \t\n")}) == ROLE_LATITUDE;
        } else if (!line_is_remark(line)) {
            return FAIL(cx, BAD_DATA,
                        "%s:%zu: a corner of a polygon or a line is two numbers, x and y",
                        source->name, source->line);
        }
    }
}

Status lines_read(const char *path, const char *layer, Pool *pool, Lines *lines, Context *cx)
{
    SCOPED_SOURCE(source);
    TRY(source_open(&source, path, cx));
    *lines = (Lines){pool, .name = source_name(path)};
    if (!gdal_input.recognises(&source)) {
        TRY(read_text(&source, lines, cx));
    } else {
        const Status status = vector_lines(&source, layer, lines, cx);
        if (status != OK)
            return FAIL(cx, status, "%s: %s", source.name, cx->message);
    }
    return lines->count ? OK
                        : FAIL(cx, BAD_DATA, "%s: no polygons or lines, which are rows of x and y",
                               source.name);
}

// Unwraps the longitudes so that each step goes the short way round, except a step of a whole turn.
// Leaves them as they were if the unwrapped line would miss the space.
static void unwrap(size_t count, double (*corners)[3], const Space *space)
{
    const double centre = (*space->low + *space->high) / 2;
    double west = **corners, east = west;
    for (int pass = 0; pass < 2; pass++) {
        const double middle = (west + east) / 2;
        if (pass && fabs(remainder(middle - centre, 360)) > east - middle + *space->high - centre)
            return;
        double before = **corners, shift = pass ? -360 * round((middle - centre) / 360) : 0;
        for (size_t i = 0; i < count; i++) {
            const double step = *corners[i] - before;
            shift -= fabs(step) > 180 && fabs(step) != 360 ? 360 * round(step / 360) : 0;
            before = *corners[i];
            west = fmin(west, before + shift), east = fmax(east, before + shift);
            *corners[i] += pass ? shift : 0;
        }
    }
}

// A side that is straight in one system bends in another, so long ones are cut before they move.
Status lines_place(const Lines *given, const Space *space, Pool *pool, Lines *lines, Context *cx)
{
    enum { PIECES = 64 };
    SCOPED_REPROJECTION(moving);
    TRY(reprojection_create(given->crs, space, &moving, cx));
    *lines = (Lines){pool, .name = given->name};
    const size_t east = space->geographic && given->latitude_first;
    for (size_t k = 0; k < given->count; k++) {
        const size_t count = line_size(given, k), first = lines->total;
        double(*corners)[3] = given->corners + given->starts[k].first, length = 0;
        for (size_t i = 1; i < count; i++)
            length += sqrt(squared_distance(2, corners[i], corners[i - 1]));
        for (size_t i = 0; i < count; i++) {
            const double *from = corners[i - (i > 0)];
            const size_t pieces =
                moving.transformation && length > 0
                    ? 1 + (size_t)(PIECES * sqrt(squared_distance(2, corners[i], from)) / length)
                    : 1;
            for (size_t left = pieces; left-- > 0;) {
                const double share = (double)left / (double)pieces;
                double corner[] = {0, 0, left ? NAN : corners[i][2]};
                for (size_t axis = 0; axis < 2; axis++)
                    corner[axis ^ east] =
                        corners[i][axis] + share * (from[axis] - corners[i][axis]);
                reproject(&moving, 1, corner, 3);
                if (lines_add(lines, i ? NULL : &given->starts[k], corner, cx) != OK)
                    return FAIL(cx, BAD_DATA, "%s: %s", given->name, cx->message);
            }
        }
        if (space->geographic)
            unwrap(lines->total - first, lines->corners + first, space);
    }
    return OK;
}
