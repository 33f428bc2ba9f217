#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi under a scale, a rotation and a tension.

load helpers

hills() {
    scatter "$1" 2 | append 'sin(5 * x) * cos(4 * y) + 0.05 * noise()'
}

@test "--scale is a change of units that leaves steps and results in the table's" {
    hills 150 >samples
    awk '{ printf "%.17g %.17g %s\n", 1000 * $1, $2 / 8, $3 }' samples >other
    spline-lsi -T 0.1 -s 1e-3 --tension=4 -n 5 samples | cut -f 3 >want
    spline-lsi -T 100/0.0125 -s 1e-3 --tension=4 --scale=1000/0.125 -n 5 other | cut -f 3 | agree 1e-8 want -
    # The default knots and lambda follow.
    spline-lsi -n 5 samples | cut -f 3 >want
    spline-lsi --scale=1000/0.125 -n 5 other | cut -f 3 | agree 1e-5 want -
}

@test "a curve's scale only relabels lambda, also in a stream" {
    scatter 60 1 | sort -n | append 'sin(6 * x) + 0.1 * noise()' >samples
    set -- -T 0.02 -R 0.1/0.9 -n 9 samples
    spline-lsi -s 8e-4 "$@" >want
    spline-lsi -s 1e-4 --scale=2 "$@" | agree 1e-10 want -
    spline-lsi -s 1e-4 --scale=2 --follow "$@" | agree 1e-5 want -
}

@test "on fine knots and a wide domain, a rotation and a tension are those of tps-fit" {
    hills 40 >samples
    set -- -s 1e-4 --scale=1.4/0.7 --tension=6 samples
    # The samples and the points are turned for tps-fit.
    turn() { awk '{ c = cos(0.5); s = sin(0.5); printf "%.17g %.17g %s\n", c * $1 + s * $2, c * $2 - s * $1, $3 }'; }
    scatter 30 2 7 >points
    turn <samples | tps-fit "${@:1:4}" | tps-eval --at=<(turn <points) | cut -f 3 >want
    spline-lsi -T 0.04 --domain=-2/3/-2/3 --rotate=28.64788976 --at=points "$@" | cut -f 3 | agree 0.03 want -
}

@test "tension leaves a plane free, and keeps a step from overshooting" {
    scatter 50 2 | append '7 + 300 * x - 2 * y' >samples
    spline-lsi -T 0.1 -s 10 --tension=50 -n 4 samples | grep . >got
    cut -f 1,2 got | append '7 + 300 * x - 2 * y' | agree 1e-7 got -
    printf '%s\n' '0 0' '1 0' '2 0' '2.1 1' '3 1' '4 1' >step
    highest() { spline-lsi -q -s 0 "$@" step | sort -gk 2 | tail -n 1 | cut -f 2; }
    holds "$(highest) > 2 && $(highest --tension=100) < 1.06"
}

@test "the criterion is given at the merge, and is no part of sums or models" {
    hills 100 >samples
    set -- --scale=2/1 --rotate=20 --tension=3 -s 1e-3
    spline-lsi -T 0.1 --domain=0/1/0/1 "$@" -n 5 --report=report samples >want
    [ "$(figure scale report) $(figure rotate report) $(figure tension report)" = '2/1 20 3' ]
    spline-lsi -T 0.1 --domain=0/1/0/1 --sums samples >sums
    spline-lsi --merge "$@" --coefficients sums >model
    spline-lsi --load=model -n 5 | agree 1e-8 want -
    for option in --scale=2/1 --rotate=20 --tension=3; do
        refused 2 "${option%=*}" spline-lsi --load=model $option
        refused 2 "${option%=*}" spline-lsi -T 0.1 --domain=0/1/0/1 --sums $option samples
    done
    spline-lsi -T 0.1 --domain=0/1/0/1 -r 3 --sums samples >sums
    refused 2 'tension.*order 2' spline-lsi --merge --tension=3 sums
    refused 2 'tension.*order' spline-lsi -r 3 --tension=3 samples
    refused 2 'tension' spline-lsi --follow -T 1 -s 1 --tension=3 samples
}

@test "axes in unlike units draw a warning before the work" {
    hills 50 | awk '{ print 1000 * $1, $2, $3 }' >samples
    spline-lsi -T 200/0.2 -s 1 -n 2 samples 2>warnings >/dev/null
    grep -q -e '--scale' warnings
    spline-lsi -T 200/0.2 -s 1 -n 2 --scale=1000/1 samples 2>warnings >/dev/null
    [ ! -s warnings ]
}
