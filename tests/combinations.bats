#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Options in pairs: each is honoured or refused.

load helpers

square() { # ROW...: after five heights of 1
    printf '%s\n' '0 0 1 @value' '2 0 1 @value' '0 2 1 @value' '2 2 1 @value' '1 1 1 @value' "$@"
}

@test "combinations: on the edge, a slope from a bound may only lead inward" {
    for rows in '--min=0|0 1 0|0 1 -1 @dx' '--min=0|2 1 0|2 1 1 @dx' '--min=0|0 1 0|0 1 1 @dy' \
        '--max=3|0 1 3|0 1 1 @dx' '--min=0|0 1 0|0 1 1 @-2*dx'; do
        IFS='|' read -r bound value slope <<<"$rows"
        square "$value @value" "$slope" >samples
        refused 1 'samples:7: the value here is on a bound' tps-fit -r 3 "$bound" samples
    done
    square '0 1 0 @value' '0 1 1 @dx' | tps-fit -r 3 --min=0 >model
    echo '0 1 0 1' >want
    echo '0 1' | tps-eval -q model -e value,dx >got
    agree 1e-5 want got
}

@test "combinations: slopes from a bound are checked beside censored values" {
    for rows in '0|1' '<0|1' '0|>1' '0|<-1'; do
        square "0.5 1 ${rows%|*} @value" "0.5 1 ${rows#*|} @dx" '1.5 1 <3 @value' >samples
        refused 1 'samples:7: the value here is on a bound' tps-fit -r 3 --min=0 samples
    done
    square '0.5 1 0 @value' '0.5 1 <1 @dx' | tps-fit -r 3 --min=0 >model
    echo '0.5 1 0' >want
    tps-eval -q model <want >got
    agree 1e-5 want got
}

@test "combinations: slopes from a bound are checked for the component that they pick" {
    square '0.5 1 0 @value' | sed 's/$/[1]/' >first
    square '0.5 1 2 @value' | sed 's/$/[2]/' >second
    echo '0.5 1 1 @dx[1]' >slope
    refused 1 'slope:1: the value here is on a bound' tps-fit -r 3 --min=0 first second slope
    echo '0.5 1 1 @dx[2]' >slope
    tps-fit -r 3 --min=0 first second slope >model
    echo '0.5 1 1' >want
    tps-eval -q model -e 'dx[2]' <want >got
    agree 1e-5 want got
}

@test "combinations: a formula is not written under the name of a raster" {
    refused 2 'formula writes text' greens -d 2 --formula -o green.tif
    [ ! -e green.tif ]
}

@test "combinations: the coordinates of a projected raster are not taken for degrees" {
    square | tps-fit >model
    tps-eval model -n 4 --crs=EPSG:32632 -o metres.tif
    refused 1 'zone 32N" is projected, but -g' tps-fit -g metres.tif
    refused 1 'zone 32N" is projected, but -g' spline-lsi -g -n 2 metres.tif
    tps-eval model -n 4 --crs=EPSG:4258 -o degrees.tif
    echo '0.5 1 1' >want
    tps-fit -q -g degrees.tif | tps-eval -q --at=want >got
    agree 1e-6 want got
}
