// SPDX-License-Identifier: GPL-3.0-or-later
// The options that describe tables.
#pragma once

#include "base/distinct.h"
#include "io/text/date.h"

// The names and labels of a table, beside those of its coordinates. Models and output keep them.

// Set `pool`, which will own everything, and zero the rest.
typedef struct {
    Pool *pool;
    size_t value_count;
    const char **values; // their names, which may be empty
    const char *by; // the name of the column of labels, which may be empty; NULL without groups
    TextSet labels; // of the groups; a date is in ISO 8601
    size_t kept_count;
    const char **kept; // the names of the columns that are kept as text
} Legend;

static inline size_t legend_groups(const Legend *legend)
{
    return legend->by ? legend->labels.count : 1;
}

typedef struct InputFormat InputFormat;

// What the user said of the tables. Zeroed, it asks for the defaults on standard input.
typedef struct {
    size_t file_count;
    char *const *files;
    const InputFormat *format; // NULL: as the content shows
    const char *band;          // of a raster: numbers from 1 or names, comma-separated
    const char *layer;         // of a file that has several
    const char *crs;           // the system of the coordinates, whatever the file says
    const char *columns;       // numbers from 1 or header names, comma-separated
    const char *covariates;    // likewise; these columns are neither coordinates nor values
    const char *keep;          // likewise; these are read as text
    const char *by;            // the column of the groups' labels, as -c names it
    const char *missing;       // marks a missing value
    const char *measures;      // the bank; NULL for values
    size_t dim, components;
    bool sigma;
    char separator, decimal;
    DateOrder date_order;
    DateOrder earlier_order; // that an earlier file proved; it serves one that proves none
    size_t skip;
    bool geographic;             // the coordinates are a longitude and a latitude, in either order
    bool offers_globe;           // set by a tool that has -g
    bool offers_groups;          // or --by
    bool layer_shared;           // it may be meant for another file of the call
    bool by_name;                // `by` is a name as it stands, and the table may lack it
    Legend *legend;              // if set, it is filled in
    const struct Samples *given; // if set, these stand for the files in a scan
    bool censored;               // set by a tool that honours values such as <5
    bool may_be_empty;           // set by a tool that reads one slice of a larger table
    bool keeps_gaps;             // a row with coordinates and no value is a sample too
    struct Reader *first;        // the first file, if it has been opened already
} TableSpec;
