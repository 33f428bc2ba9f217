// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/base.h"

#include <cblas.h>
#include <stdatomic.h>
#include <sys/resource.h>
#include <unistd.h>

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

enum { PATH_SIZE = 4096 };

double system_figure(const char *path, const char *label, int skipped, double otherwise)
{
    FILE *file = fopen(path, "r");
    if (!file)
        return otherwise;
    char line[256];
    double figure = otherwise;
    while (fgets(line, sizeof line, file))
        if (strncmp(line, label, strlen(label)) == 0) {
            for (char *start = line + strlen(label), *end; skipped-- >= 0; start = end) {
                const double found = strtod(start, &end);
                figure = end > start ? found : otherwise;
            }
            break;
        }
    fclose(file);
    return figure;
}

// NAN where there is no limit, which the files write as "max" or -1, or no such file.
static double setting(const char *folder, const char *name, int skipped)
{
    char path[2 * PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    const double figure = system_figure(path, "", skipped, NAN);
    return figure > 0 ? figure : NAN;
}

// `controllers` is empty in version 2, and in version 1 names the folder of the hierarchy. In a
// container the group's own path may be missing, and its limits stand at the top.
static void climb(const char *root, const char *controllers, const char *group, GroupLimits *limits)
{
    char folder[PATH_SIZE];
    if (snprintf(folder, sizeof folder, "%s/sys/fs/cgroup/%s%s", root, controllers,
                 strcmp(group, "/") == 0 ? "" : group) >= PATH_SIZE)
        return;
    const size_t top = strlen(root) + strlen("/sys/fs/cgroup/") + strlen(controllers);
    for (char *end = folder + strlen(folder); end >= folder + top; end = strrchr(folder, '/')) {
        *end = '\0';
        const double bytes =
            setting(folder, *controllers ? "memory.limit_in_bytes" : "memory.max", 0);
        const double quota = setting(folder, *controllers ? "cpu.cfs_quota_us" : "cpu.max", 0);
        limits->bytes = fmin(limits->bytes, bytes);
        if (isnan(quota))
            continue;
        const double period =
            setting(folder, *controllers ? "cpu.cfs_period_us" : "cpu.max", !*controllers);
        limits->processors = fmin(limits->processors, quota / period);
    }
}

GroupLimits group_limits(const char *root)
{
    GroupLimits limits = {INFINITY, INFINITY};
    char line[PATH_SIZE];
    snprintf(line, sizeof line, "%s/proc/self/cgroup", root);
    FILE *file = fopen(line, "r");
    if (!file)
        return limits;
    // Each line is ID:CONTROLLERS:GROUP.
    while (fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        char *controllers = strchr(line, ':');
        char *group = controllers ? strchr(++controllers, ':') : NULL;
        if (!group)
            continue;
        *group++ = '\0';
        if (!*controllers || strstr(controllers, "memory") || strstr(controllers, "cpu"))
            climb(root, controllers, group, &limits);
    }
    fclose(file);
    return limits;
}
