#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# The automatic choice on logs: cycles, returns to a level, held readings and channels.

load helpers

DAY='3 * sin(x * 0.2617993877991494)'

# hours COUNT: irregular times, about an hour apart, without those from 400 to 500.
hours() {
    scatter "$1" 1 | awk '{ t = NR + 0.8 * $1 } t < 400 || t > 500 { print t }'
}

@test "logs: cycles on a trend are found and carried across a gap, and the options repeat the fit" {
    local field="0.01 * x + $DAY + cos(x * 0.5235987755982988) + 2 * sin(x * 0.09)"
    hours 1000 | append "$field + 0.3 * noise()" >samples
    seq 400 500 | append "$field" >truth
    tps-fit --auto --report=report samples | tps-eval --at=truth >got
    holds "$(miss truth <got) < 0.1"
    figure cycle report | tr , '\n' | agree 0.1 - <(printf '24\n69.81\n')
    holds "($(figure cv report) / 0.3 - 1)^2 < 0.02 && ($(figure noise report) / 0.3 - 1)^2 < 0.01"
    # shellcheck disable=SC2046
    tps-fit $(figure options report) samples | tps-eval --at=truth | agree 1e-9 got -
}

@test "logs: a sharp weekly profile is followed" {
    local field='(x % 168 < 120 && x % 24 >= 8 && x % 24 < 18) * 5'
    seq 0 2000 | awk '$1 < 900 || $1 > 1100' | append "$field + 0.2 * noise()" >samples
    seq 900 1100 | append "$field" >truth
    holds "$(tps-fit --auto samples | tps-eval -q --at=truth | miss truth) < 0.2"
}

@test "logs: no cycle is invented in noise, a drift or a random walk" {
    for values in 'noise()' '0.002 * x + noise()' '(walk += noise())' '(level = 0.9 * level + noise())'; do
        hours 1200 | append "$values" | tps-fit --auto --report=report >model
        [[ $(cut -f 1 report) != *cycle* ]]
    done
}

@test "logs: a gentle slope under noise stays, and a gap returns to the level" {
    hours 1300 | append '0.001 * x + noise()' | tps-fit --auto | tps-eval -R 0/1300 -n 2 >got
    printf '0 0\n1300 1.3\n' | agree 0.3 - got
    hours 1500 | append '10 + (level = 0.8 * level + noise() + 6 * (x > 398 && x < 502))' |
        tps-fit --auto | tps-eval -R 450/450 -n 1 | agree 0.5 - <(echo 450 10)
}

@test "logs: readings that are written three times are still smoothed" {
    seq 0 1499 | append 'x % 3 ? held : (held = sin(x / 100) + 0.3 * noise())' >samples
    seq 0 10 1499 | append 'sin(x / 100)' >truth
    holds "$(tps-fit --auto samples | tps-eval --at=truth | miss truth) < 0.08"
    holds "$(spline-lsi --auto samples --at=truth | miss truth) < 0.08"
}

@test "logs: cycles go with outliers under a loss, with bounds and with exact samples" {
    seq 400 500 | append "3 + $DAY" >truth
    hours 900 | append "3 + $DAY + 0.2 * noise() + (NR % 23 ? 0 : 40)" >samples
    holds "$(tps-fit --auto --loss=l1 samples | tps-eval --at=truth | miss truth) < 0.1"
    hours 900 | append "3 + $DAY + 0.2 * noise()" | tps-fit --auto --min=0 | tps-eval -q --at=truth >got
    holds "$(miss truth <got) < 0.1 && $(sort -g -k 2 got | awk 'NR == 1 { print $2 }') >= 0"
    holds "$(hours 900 | append "3 + $DAY" | tps-fit --auto -s 0 | tps-eval -q --at=truth | miss truth) < 0.01"
}

@test "logs: --cycle gives the periods, or none" {
    hours 700 | awk 'NR % 9 == 0' | append "$DAY + 0.2 * noise()" >samples
    seq 400 500 | append "$DAY" >truth
    holds "$(tps-fit --cycle=24 --report=report samples | tps-eval -q --at=truth | miss truth) < 0.15"
    [ "$(figure cycle report)" = 24 ]
    tps-fit --cycle=none --report=report samples >model
    [[ $(figure options report) != *period* ]]
    for other in --period=24 --increasing --matern=1 --tension=1 --add=variance=1,range=1 --degree=1; do
        refused 2 'cycle' tps-fit --cycle=24 "$other" samples
    done
    refused 2 'order' tps-fit --cycle=24 -r 1.5 samples
    refused 2 'twice' tps-fit --cycle=24,24 samples
    refused 1 'curve' tps-fit --cycle=24 <(scatter 30 3)
    refused 1 'values' tps-fit --cycle=24 -m dx samples
}

@test "logs: a period without a unit, below the step of the times, is refused" {
    printf '2024-03-01T%02d:00 1\n' {0..23} >samples
    refused 2 '24h' tps-fit --period=24 samples
    refused 2 '7d' tps-fit --cycle=24h,7 samples
    refused 2 '24h' spline-lsi --period=24 samples
    tps-fit --period=86400 samples | tps-eval -n 2 | cut -f 2 | agree 1e-9 - <(printf '1\n1\n')
}

@test "logs: each channel is chosen and fitted as if it were alone" {
    hours 800 | append "$DAY + 0.05 * noise()" '0.01 * x + noise()' | awk 'NR % 7 == 0 { $3 = "NaN" } 1' >samples
    tps-fit -d 1 --auto --report=report --residuals=residuals samples | tps-eval -R 1/800 -n 50 --error >both
    tps-fit -q -c 1,3 --auto --residuals=own samples | tps-eval -R 1/800 -n 50 --error >alone
    cut -f 1,3,5 both | agree 1e-9 alone -
    cut -f 1,3,5,7 residuals | grep -v NaN | agree 1e-9 own -
    # shellcheck disable=SC2046
    tps-fit -q -c 1,3 $(figure 'options[2]' report) samples | tps-eval -R 1/800 -n 50 | agree 1e-9 - <(cut -f 1,2 alone)
    figure 'cycle[1]' report | agree 0.01 - <(echo 24)
    spline-lsi -d 1 --auto --report=report -R 1/800 -n 50 samples | cut -f 1,3 >got
    cut -f 1 got | append '0.01 * x' >truth
    holds "$(miss truth <got) < 0.15 && $(figure 'noise[1]' report) < 0.1"
    # shellcheck disable=SC2046
    spline-lsi -q -c 1,3 $(figure 'options[2]' report) -R 1/800 -n 50 samples | agree 1e-3 got -
}

@test "logs: each channel has its own gaps, at its end too" {
    seq 0 100 | awk '{ print $1, ($1 > 20 && $1 < 50 ? "NaN" : $1), ($1 > 80 ? "NaN" : 2 * $1) }' >samples
    printf '%s\n' '10 10 20 30' '30 NaN 60 NaN' '50 50 100 150' '70 70 140 210' '90 90 NaN NaN' >want
    local write=(-R 10/90 -n 5 --max-gap=6 -e 'value,value[1]+value[2]')
    for options in --auto --smooth=1; do
        tps-fit -q -d 1 "$options" samples | tps-eval "${write[@]}" | agree 1e-6 want -
        spline-lsi -q -d 1 "$options" "${write[@]}" samples | agree 1e-6 want -
    done
}

@test "logs: spline-lsi does not swing in a gap, however lambda is chosen" {
    seq 0 0.25 900 | awk '$1 < 396 || $1 > 480' | append "$DAY + 0.1 * noise()" >samples
    spline-lsi -T 0.25 --domain=0/900 --sums samples >sums
    for call in '--auto samples' samples '--merge sums'; do
        # shellcheck disable=SC2086
        spline-lsi -R 396/480 $call | awk '$2 < -3 || $2 > 3 { wild = 1 } END { exit wild || !NR }'
    done
}
