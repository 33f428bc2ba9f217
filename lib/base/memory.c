// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/memory.h"

#include <cblas.h>
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/limits.h"
#include "base/threads.h"

struct PoolBlock {
    _Alignas(max_align_t) PoolBlock *next;
    PoolBlock *previous;
};

// Page faults cost as much as filling a large array does, and huge pages remove most of them.
static const size_t HUGE_PAGES_FROM = (size_t)16 << 20;

// Below this a request is not worth the system calls that measure what is available.
static const double SURELY_AVAILABLE = 8e6;

// Address space that OpenBLAS and the allocator map for each thread, without using most of it.
// OpenBLAS does not survive being refused.
static const double THREAD_ADDRESS_SPACE = 220e6, BLAS_BUFFER = 140e6;

size_t size_product(size_t a, size_t b)
{
    return b != 0 && a > SIZE_MAX / b ? SIZE_MAX : a * b;
}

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

void pool_free(Pool *pool)
{
    while (pool->blocks) {
        PoolBlock *block = pool->blocks;
        pool->blocks = block->next;
        free(block);
    }
    pool->failed = false;
}

static double room_under_limit(bool data_only)
{
    struct rlimit limit;
    if (getrlimit(data_only ? RLIMIT_DATA : RLIMIT_AS, &limit) != 0 ||
        limit.rlim_cur == RLIM_INFINITY)
        return INFINITY;
    return (double)limit.rlim_cur -
           1024 * system_figure("/proc/self/status", data_only ? "VmData:" : "VmSize:", 0, 0);
}

static double address_space(void)
{
    return fmin(room_under_limit(false), room_under_limit(true));
}

void memory_limit_threads(void)
{
    const double affordable = fmax(floor(address_space() / 2 / THREAD_ADDRESS_SPACE), 1);
    if (affordable < (double)threads_count())
        threads_set((size_t)affordable);
}

Status memory_claim_blas(Context *cx)
{
    static atomic_bool claimed; // OpenBLAS keeps the buffer for the life of the process
    const double room = claimed ? INFINITY : address_space();
    if (room < BLAS_BUFFER)
        return FAIL(cx, TOO_LARGE, "the limit on memory leaves %.0f MB, and OpenBLAS needs %.0f MB",
                    room / 1e6, BLAS_BUFFER / 1e6);
    if (isfinite(room)) {
        double one = 1, solved = 1;
        cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasUnit, 1, 1, 1, &one, 1,
                    &solved, 1);
    }
    claimed = true;
    return OK;
}

double memory_available(void)
{
    const double physical = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
    double bytes = 1024 * system_figure("/proc/meminfo", "MemAvailable:", 0, physical / 1024);
    const double group = group_limits("").bytes;
    if (group < physical)
        bytes = fmin(bytes, group - 1024 * system_figure("/proc/self/status", "VmRSS:", 0, 0));
    const double room = address_space();
    return fmin(bytes, fmax(room - THREAD_ADDRESS_SPACE * (double)threads_count(),
                            threads_count() > 1 ? 0 : room / 2));
}

Status memory_require(double bytes, const char *what, Context *cx)
{
    if (bytes < SURELY_AVAILABLE)
        return OK;
    const double available = memory_available();
    if (bytes <= available)
        return OK;
    return FAIL(cx, TOO_LARGE, "%s needs %.3g GB of memory, and %.3g GB is available", what,
                bytes / 1e9, available / 1e9);
}
