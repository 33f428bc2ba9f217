// SPDX-License-Identifier: GPL-3.0-or-later
// How much memory this process may still take, and the refusal of jobs that need more.
#pragma once

#include "base/base.h"
#include "base/context.h"

// Below this many bytes a request is not worth the system calls that measure what is available.
#define SURELY_AVAILABLE 8e6

// Bytes that this process can still expect to get, under the machine's memory, its control group
// and its resource limits.
double memory_available(void);

// Under a limit on address space, takes fewer threads, so that theirs is at most half of it.
void memory_limit_threads(void);

// Call before using BLAS or LAPACK: OpenBLAS waits for ever if its buffer is refused.
Status memory_claim_blas(Context *cx);

// Refuses a job before it starts: "WHAT needs 80 GB of memory, and 23 GB is available".
Status memory_require(double bytes, const char *what, Context *cx);

// What Linux says of the share of the machine that this process may use. Elsewhere nothing is
// found, and there is no limit.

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
