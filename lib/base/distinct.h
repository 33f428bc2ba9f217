// SPDX-License-Identifier: GPL-3.0-or-later
// Finding the rows of a table that repeat.
#pragma once

#include "base/base.h"

// Keeps the first of each set of equal rows, in order, and lowers `*count` to their number. Rows
// have `width` keys, and a tag unless `tags` is NULL. `places` gets the kept row that each one
// equals.
Status keep_distinct(size_t *count, size_t width, double *keys, uint32_t *tags, size_t *places,
                     Context *cx);
