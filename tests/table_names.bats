#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Points are read by the names that the coordinates had in the samples.

load helpers

# A plane on a grid, which every tool reproduces at its nodes.
samples() {
    echo 'East (m),North (m),height'
    awk 'BEGIN { for (y = 0; y < 5; y++) for (x = 0; x < 5; x++) print x "," y "," 1 + 2 * x + 3 * y }'
}

@test "every tool finds the columns of points by name, also through a model" {
    samples >table
    printf 'serial;note;north;East (m)\n7;a;1;3\n8;b;4;2\n' >points
    printf '3 1 10\n2 4 17\n' >want
    tps-fit table >model.tps
    spline-lsi -s 1 table --coefficients >model.lsi
    spline-lsi -T 1 --domain=0/4/0/4 table --sums >sums
    wavelet-interp table --coefficients >model.wavelet
    for command in 'tps-eval model.tps' 'spline-lsi -s 1 table' 'spline-lsi --load=model.lsi' \
        'spline-lsi -s 1 --merge sums' 'wavelet-interp table' 'wavelet-interp --load=model.wavelet' \
        'grid-restore table'; do
        $command --at=points >got
        agree 1e-4 want got
    done
}

@test "points without those names are read by position, unless that contradicts them" {
    samples | tps-fit >model
    [ "$(tps-eval model -p 6 <<<$'x,y\n3,1' 2>&1)" = $'3\t1\t10' ]
    [ "$(tps-eval model -p 6 <<<$'East,y\n3,1' 2>&1)" = $'3\t1\t10' ]
    [ "$(tps-eval model -p 6 -c 2,1 <<<$'East,North\n1,3')" = $'3\t1\t10' ]
    [ "$(tps-eval model -p 6 -q <<<$'Well ID,x,y\n9,3,1')" = $'3\t1\t10' ]
    tps-eval model <<<$'n,x,y\n9,3,1' >got 2>said
    grep -q 'read from "n" on' said
    refused 1 '"East \(m\)" is coordinate 1, but stands in column 2' tps-eval model <<<$'y,East\n1,3'
}

@test "a time made of several columns is found by their names" {
    printf 'Y M D v\n2024 2 28 0\n2024 3 1 4\n' | tps-fit -c Y+M+D,v >model
    [ "$(tps-eval model -p 6 <<<$'D,M,Y\n29,2,2024')" = $'2024-02-29T00:00:00\t2' ]
}

@test "the order of dates serves the points too, and later files" {
    printf '01/03/2024,0\n03/03/2024,2\n05/03/2024,4\n' >table
    echo 02/03/2024 >points
    [ "$(spline-lsi -s 1 --date-order=dmy table --at=points -p 4)" = $'2024-03-02T00:00:00\t1' ]
    spline-lsi -s 1 --date-order=dmy table --coefficients >model
    [ "$(spline-lsi --load=model --date-order=dmy --at=points -p 4)" = $'2024-03-02T00:00:00\t1' ]
    echo 29/02/2024,-1 | tps-fit - table >model
    refused 1 'date-order' tps-eval model --at=points
    [ "$(tps-eval model -p 4 --date-order=dmy --at=points)" = $'2024-03-02T00:00:00\t1' ]
}

@test "--skip is offered only for a line that may be a title" {
    refused 1 'title, use --skip' tps-fit <<<$'gain 2.5\n1.5 2.5\n3.5 4.5'
    for text in $'01/02/2024 1\n02/02/2024 2' $'53:61N 1\n53:62N 2' $'12:00 1\n13:00 2' $'5% 1\n6% 2'; do
        refused 1 'column 1' tps-fit <<<"$text"
        [[ $(cat refused.err) != *--skip* ]]
    done
}

@test "a stored model has its names" {
    tps-eval "$DATA/models/tps-radial-1-names.model" <<<$'north,east\n1,3' >got
    agree 1e-9 <(echo 3 1 10) got
}
