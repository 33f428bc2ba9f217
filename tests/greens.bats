#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# greens against closed forms and the differential equations that its functions solve.

load helpers

PI=3.141592653589793

@test "greens: whole orders give the classical kernels" {
    printf '%s\n' 0.03 0.7 2.5 >radii
    while read -r dim order formula; do
        greens -d "$dim" -r "$order" --radial <radii >got
        append "$formula" <radii >want
        agree 1e-14 got want
    done <<END
1 2 x ^ 3 / 12
2 1 -log(x) / (2 * $PI)
2 2 x ^ 2 * log(x) / (8 * $PI)
2 3 -(x ^ 4) * log(x) / (128 * $PI)
2 4 x ^ 6 * log(x) / (4608 * $PI)
3 1 1 / (4 * $PI * x)
3 2 -x / (8 * $PI)
3 3 x ^ 3 / (96 * $PI)
END
}

@test "greens: Matern keeps its relative accuracy far down its tail" {
    printf '%s\n' 1e-9 0.5 6 40 300 | greens -d 3 -r 2 --matern=1.5 --radial |
        awk -v pi=$PI '{ printf "%.17g\n", $2 * 12 * pi * exp(1.5 * $1) }' >got
    printf '1\n%.0s' 1 2 3 4 5 >want
    agree 1e-12 got want
}

@test "greens: the Laplacian lowers a real order by one" {
    scatter 9 3 >points
    greens -d 3 -r 2.7 -e -laplace <points >got
    greens -d 3 -r 1.7 <points >want
    agree 1e-14 got want
    greens -d 2 --tension=2 -e '4*value-laplace' <points >got
    greens -d 2 -r 1 <points >want
    agree 1e-12 got want
}

@test "greens: a radius is a point on the first axis, in the full dimension" {
    echo 0.8 | greens -d 3 -r 3 --radial -e dx,laplace,box:0.5 | cut -f 2- >got
    echo 0.8 0 0 | greens -d 3 -r 3 -e dx,laplace,box:0.5 | cut -f 4- >want
    agree 0 got want
}

@test "greens: a singular point is NaN with a warning, and its mean is finite" {
    echo 0 0 | greens -r 1 -e value,gauss:0.5 >got 2>said
    echo 0 0 NaN | append "(log(2) + 0.5772156649015329) / (4 * $PI)" >want
    agree 1e-13 got want
    grep -q warning said
}

@test "greens: the region sets the dimension" {
    greens -R 1/2/1/2/1/2 -n 2 >got
    awk 'NF { print $1, $2, $3 }' got | append "-sqrt(x * x + y * y + z * z) / (8 * $PI)" >want
    agree 1e-15 got want
}

@test "greens: spare columns draw a warning unless the dimension was given" {
    echo 1 2 2 | greens 2>said >got
    grep -q -e '-d sets the dimension' said
    echo 1 2 2 | greens -d 2 2>said | cmp - got
    [[ ! -s said ]]
}

@test "greens: formulas carry their constants" {
    [[ $(greens -d 2 -r 3 --formula) == *'= -r^4 log(r) / (128 pi)' ]]
    [[ $(greens -d 1 --formula) == *'= r^3 / 12' ]]
    [[ $(greens -d 2 -r 1 --matern=3 --formula) == *'= K_0(3 r) / (2 pi)' ]]
}

@test "greens: wrong calls are refused" {
    refused 2 'above 0' greens -r 0 --formula
    refused 2 'tension' greens --tension=1 -r 3 --formula
    refused 2 'combined' greens --tension=1 --matern=1 --formula
    refused 2 ' --separable: cannot be combined with --matern' greens --matern=1 --separable --formula
    refused 2 'does not apply' greens --formula -n 5
    refused 2 'position 2' greens -n 3 -e dq
}
