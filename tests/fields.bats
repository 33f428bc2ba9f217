#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# The automatic choice beyond one kind of field: strings, patches, slips, copies and uneven ground.
# shellcheck disable=SC2016 # awk's fields

load helpers

# error MODEL TRUTH: the RMS error against rows of coordinates and true values.
error() {
    tps-eval -q "$1" --at="$2" | miss "$2"
}

# waves COUNT FREQUENCY: a field of unit variance with features of one size, in all directions.
waves() {
    local field=0 k
    for k in $(seq "$1"); do
        field+=" + sin($2 * (0.4 + $k / $1) * (x * cos(2.4 * $k) + y * sin(2.4 * $k)) + $k ^ 2) * sqrt(2 / $1)"
    done
    echo "$field"
}

# stations COUNT SEED: 60 days, with weather that all share and an offset of each station's own.
stations() {
    scatter "$1" 3 "$2" | awk '{ for (day = 0; day < 60; day++) print 100 * $1, 100 * $2, day, 2 * $3 }' |
        append '5 * sin(z * z) + 0.02 * x + $4 + 0.2 * noise()' | cut -d ' ' -f 1-3,5
}

@test "fields: whole stations are predicted, cv says how well, and the options repeat the fit" {
    stations 25 1 >samples
    stations 20 9 >truth
    tps-fit --auto --report=report samples >model
    # Offsets even on [0, 2] and the noise leave 0.61, which no method can predict.
    holds "$(error model truth) < 0.8 && ($(figure cv report) - 0.65) ^ 2 < 0.2 ^ 2"
    [[ $(figure options report) == *inf/inf/1* ]]
    # shellcheck disable=SC2046
    tps-fit $(figure options report) samples | tps-eval -n 4 | agree 1e-9 - <(tps-eval model -n 4)
}

@test "fields: patchy ground returns to its mean across a wide gap" {
    scatter 900 2 | awk '$1 < 0.3 || $1 > 0.7' | append "10 + $(waves 30 50) + 0.1 * noise()" >samples
    tps-fit -q --auto samples | tps-eval -R 0.5/0.5/0/1 -n 1/5 | cut -f 3 | agree 0.4 - <(printf '10\n%.0s' {1..5})
}

@test "fields: the offset of each track is a second scale" {
    awk 'BEGIN { for (t = 0; t < 16; t++) for (i = 0; i < 150; i++) print i / 149, t / 15, t }' |
        append "$(waves 12 6) + 0.5 * sin(z * z) + 0.05 * noise()" | cut -d ' ' -f 1,2,4 >samples
    tps-fit -q --auto --report=report samples >model
    scatter 300 2 5 | awk '{ print $1, (int(15 * $2) + 0.5) / 15 }' | append "$(waves 12 6)" >truth
    tps-fit -q -s auto samples >plate
    holds "$(error model truth) < 0.7 * $(error plate truth)"
}

@test "fields: a slipped decimal or a narrow plume gives no direction, and the slip is named" {
    for seed in 1 2 3 4; do
        scatter 120 2 $seed | append "(12 + $(waves 24 5) + 0.2 * noise()) * (NR == 8 ? 10 : 1)" >slip
        scatter 120 2 $seed | append '200 * exp(-400 * ((x - 0.4) ^ 2 + (y - 0.6) ^ 2)) + noise()' >plume
        for tool in tps-fit spline-lsi; do
            for file in plume slip; do
                $tool --auto --report=report $file >out 2>said
                holds "($(figure scale report) - 1) ^ 2 < 9 && $(figure scale report) > 0.25"
            done
            grep -q 'slip:8: ' said
        done
    done
}

@test "fields: copies of the rows, exact or rounded, change neither the noise nor the map" {
    scatter 400 2 | append 'sin(4 * x) * y + 0.2 * noise()' >samples
    tps-fit --auto --report=once samples | tps-eval -R 0/1/0/1 -n 6 >want
    cat samples samples samples >thrice
    awk '{ print; printf "%.5f %.5f %.4f\n", $1, $2, $3 }' samples >joined
    for file in thrice joined; do
        tps-fit --auto --report=report $file | tps-eval -R 0/1/0/1 -n 6 | agree 0.03 want -
        holds "($(figure noise report) - 0.2) ^ 2 < 0.03 ^ 2"
    done
}

@test "fields: cv is that of one measurement where sites repeat" {
    scatter 60 2 | awk '{ for (i = 0; i < 9; i++) print }' | append 'x + y * y + 0.5 * noise()' |
        tps-fit --auto --report=report >model
    holds "($(figure noise report) - 0.5) ^ 2 < 0.05 ^ 2 && $(figure cv report) >= $(figure noise report)"
}

@test "fields: noisy slopes beside exact values are smoothed" {
    scatter 200 2 | append 0 '0.3 * noise()' '0.3 * noise()' | tps-fit -q --auto -m value,dx,dy --report=report >model
    holds "$(figure lambda report) > 0 && $(figure noise report) > 0 && $(figure cv report) > 0.1"
}

@test "fields: errors are small on the plain and large in the mountains" {
    scatter 1200 2 | append "($(waves 30 60)) * (x < 0.5 ? 0.1 : 1)" | tps-fit -q --auto >model
    tps-eval -q model --error -R 0.1/0.9/0.1/0.9 -n 6/9 >got
    holds "$(awk 'NF { e[$1 > 0.5] += $4 } END { print e[0] / e[1] }' got) < 0.45"
}
