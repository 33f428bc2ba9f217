#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-restore --scale, and what units, shifts and free polynomials leave unchanged.

load helpers
load restore

@test "--scale is the fit in the scaled coordinates, with measures in the grid's units" {
    nodes 9 1 7 1 | append 'noise()' >plain
    awk '{ print $1 * 500, $2 / 4, $3 }' plain >stretched
    for criterion in -r2.5 --matern=0.7 --separable; do
        grid-restore -s 0.3 $criterion -m box:1 --zoom=2 -e value,dy plain |
            awk 'NF { printf "%s %s %s %.15g\n", $1 * 500, $2 / 4, $3, 4 * $4 }' >expected
        grid-restore -s 0.3 $criterion -m box:500/0.25 --scale=500/0.25 --zoom=2 -e value,dy stretched |
            agree 1e-9 expected -
    done
    refused 2 'scale' grid-restore --scale=1/2/3 plain
    refused 2 'scale' grid-restore --scale=1e-310 plain
    refused 2 'rotate' grid-restore --rotate=30 plain
}

@test "unlike units draw a warning that names --scale" {
    nodes 9 1 6 2 | awk '{ print "2024-03-0" $1 + 1, $2, sin($1) + $2 }' >samples
    grid-restore -s 1 samples 2>&1 >/dev/null | grep -e '--scale'
    [[ -z $(grid-restore -s 1 --scale=1d/2 samples 2>&1 >/dev/null) ]]
    [[ -z $(grid-restore -s 1 --separable samples 2>&1 >/dev/null) ]]
}

@test "a constant, a shift and other units change nothing else, in every solver" {
    nodes 14 1 12 1 | append 'sin(x / 3) * cos(y / 2) + 0.1 * noise()' >plain
    awk '{ printf "%.17g %.17g %.17g\n", 5e5 + 30 * $1, 4e6 + 30 * $2, 1e7 + 1000 * $3 }' plain >moved
    printf '1 0 0\n0 2 0\n0 0 1\n' >psf
    for option in -r2 --separable --boundary=periodic --psf=psf --loss=l1 --loss=lp:1.5; do
        grid-restore $option plain | awk 'NF { print $3 }' >expected
        grid-restore $option moved | awk 'NF { printf "%.12f\n", ($3 - 1e7) / 1000 }' | agree 1e-5 expected -
    done
}
