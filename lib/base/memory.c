// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <sys/mman.h>
#include <unistd.h>

struct PoolBlock {
    _Alignas(max_align_t) PoolBlock *next;
    PoolBlock *previous;
};

// Page faults cost as much as filling a large array does, and huge pages remove most of them.
static const size_t HUGE_PAGES_FROM = (size_t)16 << 20;

static void link_block(Pool *pool, PoolBlock *block)
{
    block->previous = NULL;
    block->next = pool->blocks;
    if (block->next)
        block->next->previous = block;
    pool->blocks = block;
}

static PoolBlock *unlink_block(Pool *pool, void *items)
{
    PoolBlock *block = (PoolBlock *)items - 1;
    if (block->previous)
        block->previous->next = block->next;
    else
        pool->blocks = block->next;
    if (block->next)
        block->next->previous = block->previous;
    return block;
}

static void ask_for_huge_pages(void *start, size_t bytes)
{
#ifdef MADV_HUGEPAGE
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    const size_t lead = page - (uintptr_t)start % page;
    madvise((char *)start + lead, (bytes - lead) / page * page, MADV_HUGEPAGE); // only a hint
#else
    (void)start, (void)bytes;
#endif
}

static bool plausible(size_t bytes)
{
    return (double)bytes < SURELY_AVAILABLE || (double)bytes <= memory_available();
}

void *pool_take(Pool *pool, size_t count, size_t size)
{
    const size_t bytes = size_product(count, size);
    PoolBlock *block = plausible(bytes) ? calloc(1, sizeof(PoolBlock) + bytes) : NULL;
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    if (bytes >= HUGE_PAGES_FROM)
        ask_for_huge_pages(block + 1, bytes);
    link_block(pool, block);
    return block + 1;
}

void *pool_copy(Pool *pool, const void *items, size_t count, size_t size)
{
    void *copy = pool_take(pool, count, size);
    if (copy && count)
        memcpy(copy, items, count * size);
    return copy;
}

char *pool_text(Pool *pool, const char *text)
{
    return pool_copy(pool, text, strlen(text) + 1, 1);
}

void *pool_pick(Pool *pool, const void *table, size_t stride, size_t size, size_t count,
                const size_t *rows)
{
    char *picked = pool_take(pool, count, size);
    for (size_t i = 0; picked && size && i < count; i++)
        memcpy(picked + i * size, (const char *)table + rows[i] * stride, size);
    return picked;
}

void *pool_aligned(Pool *pool, size_t count, size_t size)
{
    char *block = pool_take(pool, size_product(count, size) / CACHE_LINE + 2, CACHE_LINE);
    return block ? block + -(uintptr_t)block % CACHE_LINE : NULL;
}

void *pool_resize(Pool *pool, void *block, size_t count, size_t size)
{
    const size_t bytes = size_product(count, size);
    PoolBlock *old = block ? unlink_block(pool, block) : NULL;
    PoolBlock *moved = plausible(bytes) ? realloc(old, sizeof(PoolBlock) + bytes) : NULL;
    if (!moved) {
        if (old)
            link_block(pool, old);
        pool->failed = true;
        return NULL;
    }
    link_block(pool, moved);
    return moved + 1;
}

void pool_release(Pool *pool, void *block)
{
    if (block)
        free(unlink_block(pool, block));
}

Pool *pool_child(Pool *parent)
{
    Pool *child = pool_copy(parent, &(Pool){.sibling = parent->children}, 1, sizeof *child);
    return child ? parent->children = child : NULL;
}

void pool_adopt(Pool *pool, Pool *other)
{
    while (other->blocks)
        link_block(pool, unlink_block(other, other->blocks + 1));
    for (Pool *child; (child = other->children); pool->children = child) {
        other->children = child->sibling;
        child->sibling = pool->children;
    }
}

void pool_free(Pool *pool)
{
    for (; pool->children; pool->children = pool->children->sibling)
        pool_free(pool->children);
    while (pool->blocks) {
        PoolBlock *block = pool->blocks;
        pool->blocks = block->next;
        free(block);
    }
    pool->failed = false;
}
