// SPDX-License-Identifier: GPL-3.0-or-later
// The options that describe tables.
#ifndef GENSAMP_IO_DIALECT_SPEC_H
#define GENSAMP_IO_DIALECT_SPEC_H

#include "io/text/date.h"

// What the user said of the tables. Zeroed, it asks for the defaults on standard input.
typedef struct {
    size_t file_count;
    char *const *files;
    const char *columns;    // numbers from 1 or header names, comma-separated
    const char *covariates; // likewise; these columns are neither coordinates nor values
    const char *missing;    // marks a missing value
    const char *measures;   // the bank; NULL for values
    size_t dim, components;
    bool sigma;
    char separator, decimal;
    DateOrder date_order;
    DateOrder earlier_order; // that an earlier file proved; it serves one that proves none
    size_t skip;
    bool censored;     // set by a tool that honours values such as <5
    bool may_be_empty; // set by a tool that reads one slice of a larger table
} TableSpec;

#endif
