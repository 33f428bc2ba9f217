// SPDX-License-Identifier: GPL-3.0-or-later
// Finding the rows of a table that repeat.
#pragma once

#include "base/base.h"

// Keeps the first of each set of equal rows, in order, and lowers `*count` to their number. Rows
// have `width` keys, and a tag unless `tags` is NULL. `places` gets the kept row that each one
// equals.
Status keep_distinct(size_t *count, size_t width, double *keys, uint32_t *tags, size_t *places,
                     Context *cx);

// Distinct texts, each found by its hash.

// Zeroed, it is empty. Its arrays and its copies of the texts belong to the Pool passed in.
typedef struct {
    size_t count;
    const char **items; // in the order of first appearance
    size_t slot_count;
    uint32_t *slots; // places in the list, from 1
} TextSet;

// The place of a text, or the count if it is absent.
size_t text_set_find(const TextSet *set, const char *text);

// The same, but a new text is added.
Status text_set_add(TextSet *set, const char *text, Pool *pool, uint32_t *place, Context *cx);

// A copy that lasts as long as the process; NULL if memory runs out. Not thread-safe.
const char *text_forever(const char *text);
