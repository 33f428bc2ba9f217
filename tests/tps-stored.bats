#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Stored models of every version still give the values that an independent program found for them.

load helpers

@test "stored: each model of tps-fit gives its values" {
    for model in "$DATA"/models/tps-*.model; do
        options=(--at="${model%.model}.values")
        [[ $model == *errors* ]] && options+=(--error)
        tps-eval "${options[@]}" "$model" >got
        agree 1e-6 got "${model%.model}.values"
    done
}

@test "stored: a file of groups gives the plane of each, and nothing for one that was not fitted" {
    echo 1.5 1 | tps-eval -q "$DATA/models/groups-3.model" >got
    printf '%s\n' 'mon 1.5 1 3' 'tue 1.5 1 NaN' 'wed 1.5 1 6' | agree 1e-9 got /dev/stdin
}
