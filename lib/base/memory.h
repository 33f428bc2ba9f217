// SPDX-License-Identifier: GPL-3.0-or-later
// Checked allocation. A Pool owns every block taken from it and frees them together, so that a
// function can return at any failure. A zeroed Pool is empty. A Pool serves one thread at a time.
#pragma once

#include "base/context.h"

typedef struct PoolBlock PoolBlock;

typedef struct Pool {
    PoolBlock *blocks;
    struct Pool *children, *sibling;
    bool failed; // some request was refused
} Pool;

// Declares a Pool that is freed when it goes out of scope.
#define SCOPED_POOL(name) __attribute__((cleanup(pool_free))) Pool name = {0}

// These are for a function that returns a Status and has a Context `cx`. On overflow or exhaustion
// they return from it, as TRY does, so no block is used unchecked. They take up to three sizes:
// NEW(pool, double, rows, width) is so many zeroed numbers. RESIZE sets its pointer, which may be
// NULL, and leaves added items unset. NEW_WITH is one item, with those fields.
#define NEW(pool, type, ...) ((type *)GRANTED(TAKE(pool, type, __VA_ARGS__)))
#define NEW_UNSET(pool, type, ...)                                                                 \
    ((type *)GRANTED(pool_resize(pool, NULL, ITEMS(__VA_ARGS__), sizeof(type))))
#define NEW_ALIGNED(pool, type, ...)                                                               \
    ((type *)GRANTED(pool_aligned(pool, ITEMS(__VA_ARGS__), sizeof(type))))
#define RESIZE(pool, block, ...)                                                                   \
    ((block) = GRANTED(pool_resize(pool, block, ITEMS(__VA_ARGS__), sizeof *(block))))
#define COPY(pool, items, ...)                                                                     \
    GRANTED(pool_copy(pool, items, ITEMS(__VA_ARGS__), sizeof((items)[0])))
#define NEW_WITH(pool, type, ...)                                                                  \
    ((type *)GRANTED(pool_copy(pool, (&(type){__VA_ARGS__}), 1, sizeof(type))))
#define COPY_TEXT(pool, text) ((char *)GRANTED(pool_text(pool, text)))
#define PICK_ROWS(pool, table, width, count, rows)                                                 \
    ((double *)GRANTED(pick_rows(pool, table, width, count, rows)))
#define GRANTED(request)                                                                           \
    __extension__({                                                                                \
        void *const granted = (request);                                                           \
        if (!granted)                                                                              \
            return FAIL(cx, TOO_LARGE, "out of memory");                                           \
        granted;                                                                                   \
    })

#define ITEMS(...) ITEMS_OF_SIZES(__VA_ARGS__, 1, 1, 1)
#define ITEMS_OF_SIZES(a, b, c, ...) size_product(size_product(a, b), c)

// a * b, or SIZE_MAX on overflow, which no allocation grants.
static inline size_t size_product(size_t a, size_t b)
{
    return b != 0 && a > SIZE_MAX / b ? SIZE_MAX : a * b;
}

// The rest are for code that cannot return at once. A refused request gives NULL and marks the
// pool, so several can share one pool_check.
#define TAKE(pool, type, ...) ((type *)pool_take(pool, ITEMS(__VA_ARGS__), sizeof(type)))
void *pool_take(Pool *pool, size_t count, size_t size);

// A copy of `count` items, or of a string.
void *pool_copy(Pool *pool, const void *items, size_t count, size_t size);
char *pool_text(Pool *pool, const char *text);

// The same of `size` bytes from each listed row of a table, whose rows lie `stride` bytes apart; or
// of whole rows of numbers.
void *pool_pick(Pool *pool, const void *table, size_t stride, size_t size, size_t count,
                const size_t *rows);

static inline double *pick_rows(Pool *pool, const double *table, size_t width, size_t count,
                                const size_t *rows)
{
    return pool_pick(pool, table, width * sizeof *table, width * sizeof *table, count, rows);
}

// As pool_take, from the start of a cache line: vectors that straddle lines run at half speed. Only
// pool_free frees it.
enum { CACHE_LINE = 64 };
void *pool_aligned(Pool *pool, size_t count, size_t size);

// Resizes a block of this pool (NULL: a new one), leaving added items unset. On failure gives NULL,
// marks the pool and keeps the old block.
void *pool_resize(Pool *pool, void *block, size_t count, size_t size);

// Frees one block early. NULL is allowed.
void pool_release(Pool *pool, void *block);

// An empty pool, for memory that is replaced from time to time. It may be freed and used again, and
// is freed with its parent. On failure gives NULL, as pool_take does.
Pool *pool_child(Pool *parent);

// Moves all the blocks and children of another pool here.
void pool_adopt(Pool *pool, Pool *other);

void pool_free(Pool *pool);

// TOO_LARGE if any request to the pool has failed.
static inline Status pool_check(const Pool *pool, Context *cx)
{
    return pool->failed ? FAIL(cx, TOO_LARGE, "out of memory") : OK;
}
