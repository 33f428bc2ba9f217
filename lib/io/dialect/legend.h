// SPDX-License-Identifier: GPL-3.0-or-later
// The names and labels of a table, beside those of its coordinates. Models and output keep them.
#pragma once

#include "base/text_set.h"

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
