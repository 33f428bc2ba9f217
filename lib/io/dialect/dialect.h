// SPDX-License-Identifier: GPL-3.0-or-later
// The dialect of a table: how its lines are cut and read, and which columns are taken.
#pragma once

#include "io/dialect/spec.h"
#include "io/text/cell.h"
#include "io/text/fields.h"

enum { NOT_TAKEN = COLUMNS_MAX, JOINED_MAX = 7 };

typedef enum {
    COLUMN_NUMBERS,
    COLUMN_ANGLES, // numbers, or degrees in any form
    COLUMN_DATES,
    COLUMN_CLOCK,  // times of day; only until the composites are found
    COLUMN_JOINED, // continues the date or the angle in the column before it
    COLUMN_TEXT,
    COLUMN_EMPTY,
} ColumnKind;

static inline bool column_is_value(ColumnKind kind)
{
    return kind < COLUMN_JOINED;
}

// The columns that give one number of a row. Most have one; the first has the kind of the whole.
typedef struct {
    uint16_t count, columns[JOINED_MAX];
} Join;

typedef struct {
    char separator;
    Notation notation;
    size_t width;      // of a row without a measure of its own
    ColumnKind *kinds; // of each of those columns
    bool tagged;       // rows with and without @measures are mixed, so the width proves nothing
    bool listed;       // the columns were chosen by number or name
    bool points;       // a table of points: columns after those taken are ignored

    size_t count;      // numbers taken from a row; 0 for a table without rows
    size_t covariates; // how many of them, at the end, are those of TableSpec
    size_t *taken;     // each one's first column
    Join *joins;       // and all its columns
    AxisName *names;   // from the header, or empty
    size_t texts;      // further joins and names, after those: the columns that are read as text
    size_t series;     // from 1, a column that is passed over and may hold labels; or 0

    size_t *places;   // by column: its index in `taken`, or NOT_TAKEN
    size_t span;      // the columns that must be parsed, from the first
    bool grouped;     // the first of the texts is a label
    bool interleaved; // the labels of `series` change at most rows
    bool intricate;   // bars the fast path: a column is taken twice, or is joined in
                      // another way than a date and its time between blanks

    size_t odd_line;    // where the data begin, from 1, if that line may be a title; or 0
    bool may_summarise; // a closing row such as Total is no sample
} Dialect;

// The date in these columns, if they hold one.
bool dialect_date(const Dialect *dialect, const Join *join, const Fields *fields, Date *date);

// The number in these columns; NAN if one of them is missing. For <V and >V it is V, and `side` is
// -1 or 1. The message of a failure names the column.
Status dialect_read(const Dialect *dialect, const Join *join, const Fields *fields, double *number,
                    int *side, Context *cx);

// One of the texts of a row, in UTF-8, or for a date of a group its ISO 8601. `text` has room for
// twice the line and twice JOINED_SIZE.
Status dialect_text(const Dialect *dialect, size_t index, const Fields *fields, char *text,
                    Context *cx);

// Whether a line only parts groups of rows, as "Line 10" does in a survey, or ">7" in GMT's files.
// `fields` are its own.
bool dialect_is_divider(const Dialect *dialect, Span line, const Fields *fields);

// Finds the dialect from the start of the source, which it leaves at the first row. `points` is the
// space of a table of points, or NULL for samples. The dialect's arrays belong to `pool`.
Status detect_dialect(Source *source, const TableSpec *spec, const Space *points, Pool *pool,
                      Dialect *dialect, Context *cx);

// As quotes_peek, but stops short of the closing rows. When nothing else is left it skips them,
// gives no lines, and copies the first into `skipped`.
Status closing_peek(Source *source, char separator, size_t bytes, Span *lines,
                    char skipped[QUOTE_SIZE], Context *cx);

// Refuses a list of columns that is wrong for any table.
Status columns_check_list(const char *list, Context *cx);
