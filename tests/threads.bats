#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# OpenMP's settings, under which OpenBLAS may wait for threads that never come.

load helpers

@test "limits on OpenMP's threads change nothing but the time" {
    scatter 400 2 | append "sin(5 * x) * y + 0.05 * noise()" >samples
    tps-fit -j 1 -s auto samples | tps-eval -n 5 >one
    for setting in OMP_THREAD_LIMIT=1 OMP_THREAD_LIMIT=2 OMP_DYNAMIC=true OMP_MAX_ACTIVE_LEVELS=0; do
        env OMP_NUM_THREADS=3 $setting timeout 60 tps-fit -s auto samples | tps-eval -n 5 >many
        agree 1e-6 one many
    done
}

@test "with more threads than cores and no wait policy, a tool keeps its call and its input" {
    echo '0 1
1 3' | env -u OMP_WAIT_POLICY spline-lsi - -j 64 -s 0 -R 0.5/0.5 -n 1 >got
    echo '0.5 2' >want
    agree 1e-5 want got
}
