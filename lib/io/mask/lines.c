// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/mask/lines.h"

#include <math.h>

#include "io/dialect/roles.h"
#include "io/text/cell.h"
#include "io/text/fields.h"

// The first two fields, under the first separator that makes numbers or dates of them. A line with
// no digit in its first field is a `title`.
static bool read_corner(Span line, Span *items, double corner[2], bool *title)
{
    *title = true;
    for (const char *separator = "; ,"; *separator; separator++) {
        Fields fields = {.items = items};
        fields_split(line, *separator, &fields);
        size_t found = 0;
        for (size_t axis = 0; axis < size_min(2, fields.count); axis++) {
            const Cell cell = cell_read(
                items[axis], &(Notation){'.', .either = *separator != ',', .missing_number = NAN},
                &corner[axis]);
            found += cell == CELL_NUMBER || cell == CELL_DATE;
            *title &= axis || cell == CELL_TEXT || cell == CELL_EMPTY;
        }
        if (found == 2)
            return true;
    }
    return false;
}

// The room doubles at each power of two.
static Status add_corner(Lines *lines, bool opens, size_t number, const double corner[2],
                         Pool *pool, Context *cx)
{
    if (opens && (lines->count & (lines->count + 1)) == 0) {
        lines->starts = pool_resize(pool, lines->starts, 2 * lines->count + 2, sizeof(size_t));
        lines->numbers = pool_resize(pool, lines->numbers, 2 * lines->count + 2, sizeof(size_t));
        TRY(pool_check(pool, cx));
        *lines->starts = 0;
    }
    const size_t total = lines->starts[lines->count];
    if (opens)
        lines->numbers[lines->count++] = number;
    if ((total & (total + 1)) == 0)
        lines->corners = pool_resize(pool, lines->corners, 2 * total + 1, 2 * sizeof(double));
    TRY(pool_check(pool, cx));
    memcpy(lines->corners + 2 * total, corner, 2 * sizeof *corner);
    lines->starts[lines->count] = total + 1;
    return OK;
}

Status lines_read(const char *path, Pool *pool, Lines *lines, Context *cx)
{
    SCOPED_SOURCE(source);
    SCOPED_POOL(scratch);
    TRY(source_open(&source, path, cx));
    *lines = (Lines){.name = source_name(path)};
    Span *const items = NEW(&scratch, Span, COLUMNS_MAX), line;
    TRY(pool_check(&scratch, cx));
    for (bool opens = true;;) {
        TRY(source_line(&source, &line, cx));
        if (!line.start)
            break;
        line = line_trimmed(line);
        double corner[2];
        bool title = true;
        if (*line.start == '>' || *line.start == '\n') {
            opens = true;
        } else if (!line_is_remark(line) && read_corner(line, items, corner, &title)) {
            TRY(add_corner(lines, opens, source.line, corner, pool, cx));
            opens = false;
        } else if (title && !lines->count) {
            const char *first = line.start + strspn(line.start, "#% \t");
            lines->latitude_first =
                role_of((Span){first, first + strcspn(first, ",; \t\n")}) == ROLE_LATITUDE;
        } else if (!line_is_remark(line)) {
            return FAIL(cx, BAD_DATA, "%s:%zu: a corner of a polygon is two numbers, x and y",
                        source.name, source.line);
        }
    }
    return lines->count
               ? OK
               : FAIL(cx, BAD_DATA, "%s: no polygons, which are rows of x and y", source.name);
}

// Takes each step the short way, but for one of a whole turn. Gives the middle of the longitudes,
// and half their range.
static double unwrap(size_t count, const double *given, double *corners, double *half)
{
    double west = *given, east = *given;
    for (size_t i = 1; i < count; i++) {
        const double step = given[2 * i] - given[2 * i - 2],
                     turns = round((corners[2 * i - 2] - given[2 * i - 2]) / 360);
        corners[2 * i] =
            given[2 * i] +
            360 * (turns - (fabs(step) > 180 && fabs(step) != 360 ? round(step / 360) : 0));
        west = fmin(west, corners[2 * i]), east = fmax(east, corners[2 * i]);
    }
    *half = (east - west) / 2;
    return (west + east) / 2;
}

Status lines_on_globe(const Lines *given, const Space *space, Pool *pool, Lines *lines, Context *cx)
{
    const size_t size = 2 * given->starts[given->count];
    SCOPED_POOL(scratch);
    double *ordered = NEW(&scratch, double, size);
    *lines = *given, lines->corners = NEW(pool, double, size);
    TRY(pool_check(&scratch, cx));
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < size; i++)
        lines->corners[i] = ordered[i] = given->corners[i ^ given->latitude_first];
    const double centre = (*space->low + *space->high) / 2;
    for (size_t k = 0; k < lines->count; k++) {
        const size_t first = 2 * lines->starts[k], count = lines->starts[k + 1] - lines->starts[k];
        double *corners = lines->corners + first, half;
        const double middle = unwrap(count, ordered + first, corners, &half);
        if (fabs(remainder(middle - centre, 360)) > half + *space->high - centre)
            memcpy(corners, ordered + first, 2 * count * sizeof *corners);
        else
            for (size_t i = 0; i < count; i++)
                corners[2 * i] -= 360 * round((middle - centre) / 360);
    }
    return OK;
}
