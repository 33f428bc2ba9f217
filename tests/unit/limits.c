// SPDX-License-Identifier: GPL-3.0-or-later
// The limits of control groups, read from a made-up tree of the system's files.
#include "base/budget.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "check.h"

typedef struct {
    const char *path, *text; // NULL text makes a folder
} Entry;

static GroupLimits limits_of(size_t count, const Entry *entries)
{
    char root[256], path[512];
    snprintf(root, sizeof root, "%s/limitsXXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    if (!CHECK(mkdtemp(root) != NULL))
        return (GroupLimits){0};
    for (size_t i = 0; i < count; i++) {
        snprintf(path, sizeof path, "%s/%s", root, entries[i].path);
        FILE *file = entries[i].text ? fopen(path, "w") : NULL;
        CHECK(file ? fputs(entries[i].text, file) >= 0 && fclose(file) == 0 : !mkdir(path, 0700));
    }
    const GroupLimits limits = group_limits(root);
    for (size_t i = count; i-- > 0;) {
        snprintf(path, sizeof path, "%s/%s", root, entries[i].path);
        CHECK(remove(path) == 0);
    }
    CHECK(remove(root) == 0);
    return limits;
}

#define FOLDERS                                                                                    \
    {"proc", 0}, {"proc/self", 0}, {"sys", 0}, {"sys/fs", 0},                                      \
    {                                                                                              \
        "sys/fs/cgroup", 0                                                                         \
    }

static void a_step_takes_the_limits_of_its_job(void)
{
    const Entry entries[] = {FOLDERS,
                             {"proc/self/cgroup", "0::/job/step\n"},
                             {"sys/fs/cgroup/memory.max", "9000\n"},
                             {"sys/fs/cgroup/job", 0},
                             {"sys/fs/cgroup/job/memory.max", "4000\n"},
                             {"sys/fs/cgroup/job/cpu.max", "250000 100000\n"},
                             {"sys/fs/cgroup/job/step", 0},
                             {"sys/fs/cgroup/job/step/memory.max", "max\n"},
                             {"sys/fs/cgroup/job/step/cpu.max", "max 100000\n"}};
    const GroupLimits limits = limits_of(sizeof entries / sizeof *entries, entries);
    CHECK(limits.bytes == 4000 && limits.processors == 2.5);
}

static void a_container_of_version_one_has_its_limits_at_the_top(void)
{
    const Entry entries[] = {FOLDERS,
                             {"proc/self/cgroup", "5:memory:/box/1\n4:cpu,cpuacct:/\n"},
                             {"sys/fs/cgroup/memory", 0},
                             {"sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"},
                             {"sys/fs/cgroup/cpu,cpuacct", 0},
                             {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n"},
                             {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"}};
    const GroupLimits limits = limits_of(sizeof entries / sizeof *entries, entries);
    CHECK(limits.bytes == 7000 && limits.processors == 0.5);
}

static void without_groups_there_is_no_limit(void)
{
    const GroupLimits limits = limits_of(0, NULL);
    CHECK(isinf(limits.bytes) && isinf(limits.processors));
}

int main(void)
{
    RUN(a_step_takes_the_limits_of_its_job);
    RUN(a_container_of_version_one_has_its_limits_at_the_top);
    RUN(without_groups_there_is_no_limit);
    return failed_tests > 0;
}
