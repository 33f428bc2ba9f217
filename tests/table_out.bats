#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Tables out, through tps-eval on the plane x + 10 y, which three samples fix.

load helpers

plane() {
    [ -f model ] || tps-fit <<<$'0 0 0\n2 0 2\n0 1 10' >model
    tps-eval model "$@"
}

@test "a grid has tabs, the first axis fastest, and a blank line after each scan line" {
    plane -R 1/2/1/2 -n 2 -p 6 >got
    printf '1\t1\t11\n2\t1\t12\n\n1\t2\t21\n2\t2\t22\n\n' | cmp - got
    plane --at=got | agree 1e-12 got /dev/stdin
    [ "$(tps-eval <model | grep -c .)" -eq 10201 ]
    [ "$(tps-fit <<<$'0 1\n1 2' | tps-eval -n 3 -p 6)" = $'0\t1\n0.5\t1.5\n1\t2' ]
}

@test "nodes fall on the decimals that were meant, and stop at the end" {
    [ "$(plane -R -0.3/0.3/0/0 -I 0.1 | cut -f 1 | xargs)" = '-0.3 -0.2 -0.1 0 0.1 0.2 0.3' ]
    [ "$(plane -R 0/1/0/0 -I 0.4 | cut -f 1 | xargs)" = '0 0.4 0.8' ]
    [ "$(plane -R 5420749.2/5420749.3/0/0 -I 0.05 | grep -c .)" -eq 3 ]
    [ "$(plane -R 1e-100/3e-100/0/0 -n 3 | cut -f 1 | xargs)" = '1e-100 2e-100 3e-100' ]
    plane -R 1000/1001/0/0 -n 5 -p 3 2>&1 >/dev/null | grep 'do not tell the nodes'
}

@test "matrix and f64 hold the values alone" {
    [ "$(plane -R 1/3/1/2 -I 1 -p 6 --format=matrix)" = $'11\t12\t13\n21\t22\t23' ]
    plane -R 1/2/1/1 -I 1 -e value,dy --format=f64 | od -A n -t f8 -w32 >got
    agree 1e-12 <(echo 11 10 12 10) got
    plane --format=f64 --mask=1 --nodata=-1 <<<$'0 1 @dx\n9 9\n0 1' | od -A n -t f8 -w32 >got
    agree 1e-12 <(echo 1 -1 10) got
}

@test "asc and pgm start in the north" {
    plane -R 1/3/1/2 -I 1 -p 6 --format=asc --mask=1.5 >got
    printf '%s\n' 'ncols 3' 'nrows 2' 'xllcenter 1' 'yllcenter 1' 'cellsize 1' 'NODATA_value -9999' \
        '21 -9999 -9999' '11 12 13' | cmp - got
    plane -R 0/1/-1000/-999 -I 1 --format=asc | grep -q 'NODATA_value -99999$'
    plane -R 0/7/0/1 -n 2 --format=pgm >got
    printf 'P5\n2 2\n255\n\226\377\0\151' | cmp - got # 10, 17, 0 and 7 seventeenths of 255
    [ "$(plane --format=png | od -A n -t x1 -j 1 -N 23 -w23 | tr -d ' ' | cut -c 1-6,31-)" = 504e470000006500000065 ]
}

@test "a mask keeps what is within its distance, on grids and at points" {
    [ "$(plane -R 2/5/0/0 -I 1 --mask=2 -p 6 --format=matrix 2>&1)" = $'2\t3\t4\tNaN' ]
    [ "$(plane --mask=2 --nodata=NA -p 6 <<<$'9 9\n1 1')" = $'9\t9\tNA\n1\t1\t11' ]
}

@test "parts joined by cat equal the whole" {
    scatter 30 2 | append 'sin(5 * x) * y' | tps-fit >model
    for format in table matrix f64; do
        for nodes in 2 190/131; do
            plane -n "$nodes" --format="$format" -j 2 >whole
            for part in 1 2 3 4 5; do plane -n "$nodes" --format="$format" --part="$part/5" -j 1; done |
                cmp whole -
        done
    done
}

@test "what a format cannot hold is refused" {
    refused 2 'equal steps' plane --format=asc
    refused 2 'one number a node' plane --format=png -e dx,dy
    refused 2 'needs a grid' plane --format=matrix --at=model
    refused 2 'cat cannot join' plane --format=png --part=1/2
    refused 2 'precision does not apply' plane --format=f64 -n 2 -p 3
    refused 2 'transparent' plane --format=png --nodata=0
    refused 2 'must be a number' plane --format=asc -I 1 --nodata=NA
    refused 2 'grey level' plane --format=pgm --nodata=256
    scatter 9 3 | append x | tps-fit >model
    refused 2 'needs 2 dimensions' plane --format=png
}

@test "wrong and contradictory output options are refused" {
    refused 2 'nodes cannot be combined with --step' plane -n 3 -I 1
    refused 2 'region is for grids' plane -R 0/1/0/1 --at=model
    refused 2 'part is for grids' plane --part=1/2 --at=model
    refused 2 'standard input' tps-eval --at=- <model
    refused 2 'dimension 2 needs 4' plane -R 0/1
    refused 2 'lower end' plane -R 1/0/0/1
    refused 2 'not a step above 0' plane -I 0
    refused 2 'not a whole number' plane -n 2.5
    refused 2 'one node' plane -n 1
    refused 2 'K/N' plane --part=3/2
    refused 2 'precision' plane -p 18
    refused 2 'eval.*dz' plane -n 2 -e dz
    refused 2 'component 2' plane -n 2 -e 'value[2]'
    refused 2 'lost in rounding' plane -R 1e15/1000000000000001/0/1 -n 100
    refused 1 'too large' plane -n 100000
    refused 1 'too large' plane -I 1e-300
    refused 1 'absent: No such file' plane --at=absent
}

@test "a full disk stops every format with one line, and head stops it quietly" {
    full() { plane "$@" >/dev/full; }
    for format in table matrix f64; do
        refused 1 'standard output: No space' full -n 30000 --format="$format"
    done
    for format in asc pgm png; do
        refused 1 'standard output: No space' full -I 0.005 --format="$format"
    done
    refused 1 'standard output: No space' full < <(yes 1 1 2>/dev/null)
    [ "$(plane -n 30000 2>said | head -n 1 | cut -f 1,2)" = $'0\t0' ]
    [ ! -s said ]
}
