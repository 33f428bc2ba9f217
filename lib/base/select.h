// SPDX-License-Identifier: GPL-3.0-or-later
// Hoare's selection: the items with the smallest keys, without sorting. It is inline, so that the
// size of an item folds into the loops.
#pragma once

#include "base/base.h"

// Items of `size` bytes, a multiple of 8, each with a double for its key. Their tags, if any, move
// with them.
typedef struct {
    char *items;
    size_t size, key_offset;
    size_t *tags;
} Shelf;

ALWAYS_INLINE double key_at(Shelf shelf, size_t i)
{
    double key;
    memcpy(&key, shelf.items + i * shelf.size + shelf.key_offset, sizeof key);
    return key;
}

ALWAYS_INLINE void swap_bytes(char *a, char *b, size_t size)
{
    for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
        uint64_t first, second;
        memcpy(&first, a + at, sizeof first);
        memcpy(&second, b + at, sizeof second);
        memcpy(a + at, &second, sizeof second);
        memcpy(b + at, &first, sizeof first);
    }
}

// Of a table whose rows are so wide.
static inline void swap_rows(size_t width, double *table, size_t a, size_t b)
{
    swap_bytes((char *)(table + a * width), (char *)(table + b * width), width * sizeof *table);
}

// Moves the items with keys below `limit` to the front, without branches, and counts them.
ALWAYS_INLINE size_t partition(Shelf shelf, size_t count, double limit)
{
    size_t below = 0;
    for (size_t i = 0; i < count; i++) {
        const double key = key_at(shelf, i);
        swap_bytes(shelf.items + i * shelf.size, shelf.items + below * shelf.size, shelf.size);
        if (shelf.tags) {
            const size_t tag = shelf.tags[i];
            shelf.tags[i] = shelf.tags[below];
            shelf.tags[below] = tag;
        }
        below += key < limit;
    }
    return below;
}

ALWAYS_INLINE void select_on(Shelf shelf, size_t count, size_t least)
{
    Random random = {count};
    while (count > 1 && least > 0) {
        const uint64_t bits = random_bits(&random);
        const double a = key_at(shelf, (bits & UINT32_MAX) * count >> 32);
        const double b = key_at(shelf, (bits >> 32) * count >> 32);
        const double pivot = a < b ? b : a;
        size_t below = partition(shelf, count, pivot);
        if (below == 0) {
            below = partition(shelf, count, nextafter(pivot, INFINITY));
            if (below == 0 || least <= below)
                return;
        }
        if (least <= below) {
            count = below;
            continue;
        }
        shelf.items += below * shelf.size;
        shelf.tags = shelf.tags ? shelf.tags + below : NULL;
        count -= below, least -= below;
    }
}

typedef struct {
    double key;
    size_t index;
} Keyed;

// Moves the `least` items with the smallest keys to the front, the largest of them last.
static inline void select_least(Keyed *items, size_t count, size_t least)
{
    select_on((Shelf){(char *)items, sizeof *items, offsetof(Keyed, key), NULL}, count, least);
}
