#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Lengths along a time axis.

load helpers

@test "measures and masks take units of time" {
    # The hours since midnight, squared, whose mean over w hours is higher by w^2 / 12.
    for hour in 0 1 2 3; do
        echo "2024-05-01T0$hour:00 $hour"
    done | awk '{ printf "%s %.17g @box:1h\n", $1, $2 ^ 2 + 1 / 12 }' | tps-fit -r 3 >model
    tps-eval model -e value,box:90min,line:0.25d,gauss:1800s <<<2024-05-01T02:00 >got
    agree 1e-8 <(echo 2024-05-01T02:00:00 4 4.1875 7 4.25) got
    tps-eval model --mask=90min <<<$'2024-05-01T04:20\n2024-05-01T04:40' >got
    [ "$(grep -n NaN got | cut -c 1)" = 2 ]
    refused 2 's, min, h or d' tps-eval model -e box:2m </dev/null
    refused 2 's, min, h or d' tps-eval model --mask=2hours </dev/null
}
