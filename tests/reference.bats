#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Cases from an independent reference program. Each folder of data/reference holds a pipeline, its
# inputs, its expected output, and a tolerance as a share of the range of each column.

load helpers

run_cases() {
    local folder failed=0
    for folder in "$DATA/reference/$1"-*; do
        cp -R "$folder" .
        (
            cd "${folder##*/}" && bash -o pipefail cmd >printed </dev/null || exit
            for file in expected printed; do
                awk 'NR == FNR {
                        for (i = 1; i <= NF; i++) {
                            if (!(i in low) || $i < low[i]) low[i] = $i
                            if (!(i in high) || $i > high[i]) high[i] = $i
                        }
                        next
                    }
                    NF {
                        for (i = 1; i <= NF; i++) {
                            range = high[i] > low[i] ? high[i] - low[i] : low[i] + 0 ? low[i] : 1
                            printf "%s ", $i ~ /^-?[0-9]/ ? sprintf("%.17g", $i / range) : $i
                        }
                        print ""
                    }' expected $file >$file.scaled
            done
            agree "$(cat tolerance)" printed.scaled expected.scaled
        ) || { echo "in ${folder##*/}" && failed=1; }
    done
    return $failed
}

@test "reference: tps-fit and tps-eval" { run_cases tps; }
@test "reference: tables" { run_cases table; }
@test "reference: measures and criteria" { run_cases measure; }
@test "reference: choices and losses" { run_cases choice; }
@test "reference: added terms" { run_cases term; }
@test "reference: greens" { run_cases greens; }
@test "reference: grid-restore" { run_cases restore; }
@test "reference: wavelet-interp" { run_cases wavelet; }
@test "reference: spline-lsi" { run_cases lsi && run_cases surface && run_cases batch; }
