// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/limits.h"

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

// NAN where there is no limit, which the files write as "max" or -1.
static double setting(const char *folder, const char *name, int skipped)
{
    char path[2 * PATH_SIZE];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    const double figure = system_figure(path, "", skipped, NAN);
    return figure > 0 ? figure : NAN;
}

// Whether a comma-separated list has the name. An empty one, of version 2, has all.
static bool governs(const char *controllers, const char *name)
{
    const size_t length = strlen(name);
    for (const char *at = controllers; (at = strstr(at, name)); at += length)
        if ((at == controllers || at[-1] == ',') && (!at[length] || at[length] == ','))
            return true;
    return !*controllers;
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
        if (governs(controllers, "memory"))
            limits->bytes =
                fmin(limits->bytes,
                     setting(folder, *controllers ? "memory.limit_in_bytes" : "memory.max", 0));
        const double quota = governs(controllers, "cpu")
                                 ? setting(folder, *controllers ? "cpu.cfs_quota_us" : "cpu.max", 0)
                                 : NAN;
        if (quota > 0)
            limits->processors =
                fmin(limits->processors,
                     quota / setting(folder, *controllers ? "cpu.cfs_period_us" : "cpu.max",
                                     !*controllers));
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
        if (governs(controllers, "memory") || governs(controllers, "cpu"))
            climb(root, controllers, group, &limits);
    }
    fclose(file);
    return limits;
}
