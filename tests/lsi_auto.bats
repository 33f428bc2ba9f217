#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi --auto.

load helpers

# error EXPRESSION: the RMS difference of the third column from a function of x and y.
error() { grep . | append "z - ($1)" | awk '{ sum += $4 * $4 } END { print sqrt(sum / NR) }'; }

RIDGES='sin(22 * (0.6 * x - 0.8 * y) + sin(2 * x + y))'

@test "it finds the grain of ridges and their noise, and its report repeats the fit" {
    scatter 150 2 | append "$RIDGES + 0.05 * noise()" >samples
    set -- -q -T 0.03 -n 15 samples
    spline-lsi --auto --report=report "$@" >got
    holds "$(error "$RIDGES" <got) < 0.5 * $(spline-lsi "$@" | error "$RIDGES")"
    holds "($(figure rotate report) - 37) ^ 2 < 10 ^ 2"
    holds "$(figure noise report) > 0.015 && $(figure noise report) < 0.1 && $(figure cv report) > 0.04"
    spline-lsi -s "$(figure lambda report)" --tension="$(figure tension report)" \
        --scale="$(figure scale report)" --rotate="$(figure rotate report)" "$@" | cmp got -
}

@test "it needs no help with unlike units, and draws no warning of them" {
    scatter 120 2 | append 'sin(4 * x) * cos(3 * y)' | awk '{ print 1e6 * $1, $2 / 100, $3 }' >samples
    spline-lsi --auto -T 5e4/5e-4 -n 9 samples 2>warnings >got
    holds "$(error 'sin(4e-6 * x) * cos(300 * y)' <got) < 0.02"
    [ "$(grep -c -e --scale warnings)" = 0 ]
}

@test "what is given stays" {
    scatter 60 2 | append "$RIDGES" >samples
    set -- -q --auto -T 0.1 --domain=0/1/0/1 -n 2 --report=report samples
    spline-lsi -s 0.01 --tension=3 --rotate=10 "$@" >/dev/null
    [ "$(figure lambda report) $(figure tension report) $(figure rotate report)" = '0.01 3 10' ]
    spline-lsi -s df:12 --scale=2/1 "$@" >/dev/null
    [ "$(figure scale report)" = 2/1 ]
    holds "($(figure df report) - 12) ^ 2 < 0.01"
    for order in 1 3; do
        spline-lsi -r $order "$@" >/dev/null
        [ "$(figure order report) $(grep -c tension report)" = "$order 0" ]
    done
}

@test "it ignores outliers under a loss, and takes curves, planes and a handful of samples" {
    scatter 150 2 | append 'sin(4 * x) * y + 0.02 * noise() + (NR % 12 ? 0 : 40)' >samples
    holds "$(spline-lsi -q --auto --loss=l1 -T 0.1 -n 9 samples | error 'sin(4 * x) * y') < 0.05"
    scatter 100 1 | append 'sin(9 * x) + 0.05 * noise()' | spline-lsi --auto -R 0.1/0.9 -n 9 >got
    cut -f 1 got | append 'sin(9 * x)' | agree 0.07 got -
    for count in 3 40; do
        holds "$(scatter $count 2 | append '1 + x - 2 * y' | spline-lsi -q --auto -n 3 | error '1 + x - 2 * y') < 1e-9"
    done
}

@test "it is refused where there are no samples to choose from" {
    echo '0 1' >samples
    refused 2 'auto.*report' spline-lsi --auto --sums -T 1 --domain=0/1 samples
    refused 2 'auto.*report' spline-lsi --auto --merge samples
    refused 2 'auto' spline-lsi --auto --follow -T 1 -s 1 samples
    refused 2 'auto' spline-lsi --auto --load=samples
}
