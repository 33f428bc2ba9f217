// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <cblas.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/limits.h"

// Address space that OpenBLAS and the allocator map for each thread, without using most of it.
// OpenBLAS does not survive being refused.
static const double THREAD_ADDRESS_SPACE = 220e6, BLAS_BUFFER = 140e6;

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
