// SPDX-License-Identifier: GPL-3.0-or-later
// The form of one table: how its lines are cut and read, and which columns are taken.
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
    bool points;       // the columns after those taken are of no account

    size_t count;   // columns taken; 0 for a table without rows
    size_t *taken;  // each one's place in the row
    size_t *places; // the inverse, by column, up to the last that matters: a place or NOT_TAKEN
    size_t span;    // how many those are
    bool repeats;   // a column is taken twice, which `places` cannot say

    size_t first_line; // where the data begin, from 1
} Form;

// Looks at the start of the source and leaves it at the first row. `dim` is the number of
// coordinates in a table of points, or 0 for samples. The form's arrays belong to `pool`.
Status form_detect(Source *source, const TableSpec *spec, size_t dim, Pool *pool, Form *form,
                   Context *cx);

// Refuses a list of columns that is wrong for any table.
Status form_check_columns(const char *list, Context *cx);

#endif
