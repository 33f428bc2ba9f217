// SPDX-License-Identifier: GPL-3.0-or-later
// The dialect of a table: how its lines are cut and read, and which columns are taken.
#ifndef GENSAMP_IO_TABLE_DIALECT_H
#define GENSAMP_IO_TABLE_DIALECT_H

#include "io/table/survey.h"

enum { NOT_TAKEN = COLUMNS_MAX };

typedef struct {
    char separator;
    Notation notation;
    size_t width;      // of a row without a measure of its own
    ColumnKind *kinds; // of each of those columns
    bool tagged;       // rows with and without @measures are mixed, so the width proves nothing
    bool listed;       // the user chose the columns
    bool points;       // a table of points: columns after those taken are ignored

    size_t count;   // columns taken; 0 for a table without rows
    size_t *taken;  // each one's place in the row
    size_t *places; // by column: its index in `taken`, or NOT_TAKEN
    size_t span;    // the columns that must be parsed, from the first
    bool repeats;   // a column is taken twice, which `places` cannot say

    size_t first_line; // where the data begin, from 1
} Dialect;

// Looks at the start of the source and leaves it at the first row. `dim` is the number of
// coordinates in a table of points, or 0 for samples. The dialect's arrays belong to `pool`.
Status dialect_detect(Source *source, const TableSpec *spec, size_t dim, Pool *pool,
                      Dialect *dialect, Context *cx);

// Refuses a list of columns that is wrong for any table.
Status dialect_check_columns(const char *list, Context *cx);

#endif
