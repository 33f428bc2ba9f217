#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Bounds on surfaces, and censored values. tests/unit/bounds.c has the seeded properties.

load helpers

rain() { # COUNT: half of the gauges are dry
    scatter "$1" 2 | append 'sin(7 * x) * cos(5 * y) > 0 ? 10 * sin(7 * x) * cos(5 * y) : 0'
}

least() {
    awk 'NF && (!seen++ || $NF < low) { low = $NF } END { print low }'
}

@test "bounds: the fit meets the samples, and is not merely clipped" {
    rain 60 >samples
    tps-fit samples | tps-eval -q -n 40 >free
    holds "$(least <free) < -0.5"
    for solver in dense iterative; do
        tps-fit --min=0 --solver=$solver --report=report samples >model
        holds "$(figure binding report) > 3"
        tps-eval model <samples >fitted
        agree 2e-5 samples fitted
        tps-eval model -n 40 >$solver
        [ "$(tps-eval model -R -1/2/-1/2 -n 50 | least)" = 0 ]
    done
    agree 0.01 dense iterative
    holds "$(paste free dense | awk '$3 > 0 && $6 - $3 > most { most = $6 - $3 } END { print most }') > 0.1"
}

@test "bounds: a maximum mirrors a minimum, and each component keeps to them" {
    rain 40 >samples
    tps-fit --min=0 -s 1e-4 samples | tps-eval -q -n 9 | append '-z' >want
    append '-z' <samples | awk '{ print $1, $2, $4 }' | tps-fit --max=0 -s 1e-4 | tps-eval -q -n 9 | grep . >mirrored
    paste want mirrored | awk 'NF { print $4 - $7 }' >got
    awk 'NF { print 0 }' want >zeros
    agree 1e-9 zeros got
    append '20 + x' <samples | tps-fit -d 2 --min=0 -s 1e-4 | tps-eval -q -n 9 >both
    awk 'NF { printf "%s %s %s %.12f\n", $1, $2, $3, 20 + $1 }' want >pair
    agree 1e-7 pair both
}

@test "bounds: means are kept, and no mean is written outside" {
    awk 'BEGIN { for (x = 0; x < 3; x++) for (y = 0; y < 3; y++) print x, y, x == 1 && y == 1 ? 9 : 0.3 }' >means
    tps-fit -m box:1 --min=0 means >model
    tps-eval model -q -R -0.49/2.49/-0.49/2.49 -I 0.02 |
        awk 'NF { sum[int($1 + 0.5) " " int($2 + 0.5)] += $3 / 2500 } END { for (k in sum) print k, sum[k] }' | sort >got
    agree 0.01 means got
    holds "$(tps-eval model -q -R -3/5/-3/5 -n 9 -e box:0.5 | least) >= 0"
}

@test "bounds: they hold on the globe, under --auto, under a loss and with a covariate" {
    rain 80 | awk '{ print 170 + 30 * $1 - 360 * ($1 > 0.4), 20 * $2, $3 }' >samples
    for options in '-g --auto' '-g -s 100 --loss=l1' '-g -r auto'; do
        # shellcheck disable=SC2086
        tps-fit -q --min=0 $options --report=report --residuals=residuals samples >model
        holds "$(figure binding report) > 0"
        holds "$(awk '{ print $4 }' residuals | least) > -0.01"
    done
    rain 80 | append 'noise()' | tps-fit --min=0 --covariates=4 -s 1e-3 --residuals=residuals >model
    holds "$(awk '{ print $4 }' residuals | least) > -0.002"
}

@test "bounds: errors are in proportion to the free fit's, and slopes are 0 where it is clamped" {
    rain 40 >samples
    scatter 4 2 8 >points
    tps-fit samples | tps-eval -q --at=points --error >free
    tps-fit --min=0 samples | tps-eval --at=points --error | paste - free |
        awk 'NR == 1 { first = $4 / $8 } { print $4 / $8 / first }' >got
    printf '1\n1\n1\n1\n' >want
    agree 1e-6 want got
    scatter 9 2 | append '1 + x' | tps-fit --min=0 >plane
    printf '%s\n' '-5 0 0 0' '-0.5 0 0.5 1' >want
    tps-eval -q plane -e value,dx <want >got
    agree 1e-8 want got
}

@test "bounds: a sample beyond one is refused by its line, unless smoothed" {
    { rain 20 && echo 0.5 0.5 -1; } >samples
    refused 1 'samples:21: the value -1 is below .*smooth' tps-fit --min=0 samples
    tps-fit --min=0 -s 1e-3 samples >model
    refused 2 'too low for value' tps-fit --min=-2 -r 1 -m box:0.01 samples
}

@test "censored: a limit that binds is a sample, and one that does not is nothing" {
    scatter 25 2 | append 'sin(3 * x) + y' >exact
    scatter 9 2 6 >points
    for options in '' '-s 1e-3' '-s 1e-3 --loss=l1' --solver=iterative; do
        { cat exact && printf '%s\n' '0.3 0.3 >2' '0.8 0.6 <0' '0.5 0.9 <50' '0.31 0.3 >1.2'; } >limits
        { cat exact && printf '%s\n' '0.3 0.3 2' '0.8 0.6 0'; } >held
        [[ $options == *l1 ]] && sed -i '$d' limits
        # shellcheck disable=SC2086
        tps-fit $options held | tps-eval -q --at=points >want
        # shellcheck disable=SC2086
        tps-fit $options --report=report limits | tps-eval -q --at=points >got
        agree 1e-4 want got
        [ "$(figure binding report)" = 2 ]
    done
}

@test "censored: curves release limits, and residuals have every row" {
    printf '%s\n' '0 0' '1 >0.5' '2 2' '3 <7' '4 4' '4 >1' >samples
    tps-fit --residuals=residuals samples >model
    printf '%s\n' '0 0 0' '1 0.5 1' '2 2 2' '3 7 3' '4 4 4' '4 1 4' >want
    cut -f 1-3 residuals >got
    agree 1e-8 want got
}

@test "censored: contradictions are refused by their lines" {
    printf '%s\n' '0 0' '1 1' '2 >3' '3 0' '2 <1' >samples
    refused 1 'samples:5: this contradicts samples:3' tps-fit samples
    printf '%s\n' '0 5' '1 <1' '2 6' >low
    refused 1 'low:2: the value 1 is below' tps-fit --min=2 low
    refused 1 'samples:3: a direction cannot be censored' tps-fit --angle=360 samples
    tps-fit -s 1 samples >model
}

@test "censored: a majority below detection stays there, also above a minimum" {
    rain 300 | awk '{ print $1, $2, $3 < 2 ? "<2" : $3 }' >samples
    tps-fit --min=0 -s 1e-9 --report=report --residuals=residuals samples >model
    paste samples residuals | awk '{ print ($3 == "<2" ? $7 > 2.001 || $7 < -0.01 : ($7 - $3)^2 > 1e-6) }' |
        sort -u >faults
    [ "$(cat faults)" = 0 ]
}

@test "bounds: smoothed samples that all lie beyond one give the bound" {
    printf '%s\n' '0 0 0' '1 0 0' '0 1 0' '1 1 0' | tps-fit --min=1 -s 1 >model
    printf '%s\n' '0.5 0.5 1' '1 0 1' >want
    tps-eval -q model <want >got
    agree 1e-9 want got
}

@test "bounds: a cell whose mean is on a bound is level with it" {
    printf '%s\n' '0 0 0' '1 0 2' '0 1 1' '1 1 4' >cells
    tps-fit -m box:1 --min=0 cells >model
    holds "$(tps-eval -q model -R -0.5/0.5/-0.5/0.5 -n 8 | append -z | least) > -0.02"
    tps-eval -q model -e box:1 <cells >got
    agree 1e-5 cells got
}

@test "bounds: a slope at a value on a bound is refused" {
    printf '%s\n' '0 0 0 1 0' '1 0 1 0 0' '0 1 1 0 0' '1 1 2 0 0' '0.5 0.5 0 1 0' >samples
    refused 1 'samples:5: the value here is on a bound' tps-fit -m value,dx,dy --min=0 samples
}
