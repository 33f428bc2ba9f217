// SPDX-License-Identifier: GPL-3.0-or-later
// What Linux says of the share of the machine that this process may use. Elsewhere nothing is
// found, and there is no limit.
#pragma once

#include "base/base.h"

// The number after `label` and `skipped` others, on the first line of the file that starts with the
// label; or `otherwise`.
double system_figure(const char *path, const char *label, int skipped, double otherwise);

// Each is INFINITY if there is none.
typedef struct {
    double bytes;
    double processors; // the quota of processor time, in cores
} GroupLimits;

// The tightest limits of the process's control groups and of all the groups above them, under
// either version of cgroups. `root` holds proc/ and sys/, and is "" but in tests.
GroupLimits group_limits(const char *root);
