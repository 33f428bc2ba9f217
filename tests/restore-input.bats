#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-restore: formats, orientation and bad input.

load helpers
load restore

@test "the first row of a matrix is the lowest, however it is written" {
    printf '%s\n' '0 0 1.5' '1 0 2' '2 0 3' '0 1 4' '1 1 5' '2 1 6' >expected
    for text in '1.5 2 3\n4 5 6' '# note\n1.5,2,3\r\n4,5,6\r\n' '1,5;2;3;\n4;5;6;\n' '1,5\t2\t3\n\n4\t5\t6\n\n'; do
        printf '%b' "$text" | grid-restore --input=matrix -s 0 | agree 1e-12 expected -
    done
    grid-restore -s 0 --format=matrix expected | grid-restore --input=matrix -s 0 | agree 1e-12 expected -
}

@test "one row or column is a curve, and empty lines part the planes of a solid" {
    nodes 3 | append 'x + 5' >expected
    echo 5 6 7 | grid-restore --input=matrix -s 0 | agree 1e-12 expected -
    seq 5 7 | grid-restore --input=matrix -s 0 | agree 1e-12 expected -
    nodes 2 1 2 1 2 1 | append 'x + 2 * y + 4 * z' >expected
    printf '0 1\n2 3\n\n4 5\n6 7\n' | grid-restore --input=matrix -s 0 | agree 1e-12 expected -
}

@test "a response may be a column or a cube" {
    nodes 3 1 3 1 4 1 | append 'z ^ 2 + y' >samples
    printf '0 %s 0\n' 0 0 0 0 0 0 0 1 0 >shift-z
    nodes 3 1 3 1 4 1 | append '((z + 1) % 4) ^ 2 + y' >expected
    grid-restore -s 0 --boundary=periodic --psf=shift-z samples | agree 1e-11 expected -
    nodes 3 1 3 1 4 1 | append 'z ^ 2 + (y + 1) % 3' >expected
    printf '0\n0\n1\n' | grid-restore -s 0 --boundary=periodic --psf=- samples | agree 1e-11 expected -
}

@test "the first row of an ESRI grid is its top, and a round trip keeps it" {
    printf 'NCOLS 3\nNROWS 2\nXLLCORNER 100\nYLLCORNER 50\nCELLSIZE 10\nNODATA_value -9\n1 2\n3 4 5 6\n' >grid
    printf '%s\n' '105 55 4' '115 55 5' '125 55 6' '105 65 1' '115 65 2' '125 65 3' >expected
    grid-restore --input=asc -s 0 grid | agree 1e-12 expected -
    grid-restore --input=asc -s 0 --format=asc grid | grid-restore --input=asc -s 0 | agree 1e-12 expected -
    refused 1 ':8: column 3: a value is missing.*tps-fit' grid-restore --input=asc <(sed 's/ 5 6/ -9 6/' grid)
    refused 1 'cut off in row 1 of 2' grid-restore --input=asc <(sed '$d' grid)
    refused 1 'more than the 3 x 2' grid-restore --input=asc <(cat grid && echo 7)
    refused 1 'starts with ncols' grid-restore --input=asc <(sed 1d grid)
    refused 1 'GB of memory' grid-restore --input=asc <(sed 's/S [23]$/S 9e9/' grid)
}

@test "the first row of a picture is its top" {
    printf '%s\n' '0 0 30' '1 0 1000' '0 1 10' '1 1 258' >expected
    printf 'P2\n# note\n2 2\n1000\n10 258\n30 1000\n' | grid-restore --input=pgm -s 0 | agree 1e-10 expected -
    printf 'P5 2 2 1000\n\0\12\1\2\0\36\3\350' | grid-restore --input=pgm -s 0 | agree 1e-10 expected -
}

@test "pictures keep their levels and colours through pgm and png" {
    printf 'P5\n3 2\n255\nAz0 9k' >grey.pgm
    printf 'P5\n3 1\n65535\nAz0 9k' >deep.pgm
    printf 'P6\n2 2\n255\nred,green,bl' >colour.ppm
    printf 'P6\n1 2\n65535\nred,green,bl' >deep.ppm
    for file in grey.pgm deep.pgm colour.ppm deep.ppm; do
        grid-restore -s 0 --format=png $file >copy.png
        grid-restore -s 0 --format=pgm copy.png | cmp $file -
    done
}

@test "PNG files from another program: a palette, interlacing and opacity" {
    printf '%s\n' '0 0 0 0 255' '1 0 9 8 7' '0 1 255 0 0' '1 1 0 255 0' >expected
    grid-restore -s 0 "$DATA/palette-interlaced.png" | agree 1e-10 expected -
    printf '%s\n' '0 0 300' '1 0 40000' '0 1 1' '1 1 2' >expected
    grid-restore -s 0 "$DATA/grey16-alpha.png" 2>warned | agree 1e-9 expected -
    grep '1 pixels are not opaque' warned
}

@test "a cut-off picture, an absurd one and junk are refused" {
    refused 1 'cut off in row 2 of 2' grid-restore --input=pgm <(printf 'P5 3 2 255\nabcd')
    refused 1 'cut off in row 1 of 9000' grid-restore --input=pgm <(printf 'P5 9000 9000 255\nabcd')
    refused 1 'GB of memory' grid-restore --input=pgm <(printf 'P5 4000000000 4000000000 255\nabcd')
    refused 1 'not the size' grid-restore --input=pgm <(printf 'P5 0 2 255\n')
    refused 1 'above the maximum' grid-restore --input=pgm <(printf 'P2 2 1 9\n3 10')
    refused 1 'bad level' grid-restore --input=pgm <(printf 'P2 2 1 9\n3 x 1')
    refused 1 'more follows' grid-restore --input=pgm <(printf 'P5 2 1 255\nabc')
    for bytes in 20 60 90; do
        refused 1 'cut off' grid-restore --input=png <(head -c $bytes "$DATA/palette-interlaced.png")
    done
    refused 1 'bad PNG' grid-restore --input=png <(LC_ALL=C sed s/IDAT/IDAX/ "$DATA/grey16-alpha.png")
    refused 1 'GB of memory' grid-restore "$DATA/absurd-size.png"
    for format in table matrix pgm png asc surfer tif nc; do
        refused 1 . grid-restore --input=$format /dev/null
        refused 1 . grid-restore --input=$format /dev/zero
    done
}

@test "a bad matrix is refused with its place" {
    refused 1 ':2: 2 values, but the first row has 3' grid-restore --input=matrix <(printf '1 2 3\n4 5\n')
    refused 1 ':2: column 2: "inf" is not a finite' grid-restore --input=matrix <(printf '1 2\n4 inf\n')
    refused 1 ':1: column 2: a value is missing' grid-restore --input=matrix <(printf '1,,3\n4,5,6\n')
    refused 1 'decimal one or a separator' grid-restore --input=matrix <(printf '1,2\n4,5\n')
    refused 1 'part planes' grid-restore --input=matrix <(printf '1 2\n3 4\n\n5 6\n')
}

@test "a table that is not a full grid is refused, naming the node" {
    nodes 5 0.5 4 2 | append 'x + y' >samples
    refused 1 'node at 1 2 is missing; tps-fit' grid-restore <(sed '8d;15d' samples)
    refused 1 'node at 2 6 is missing' grid-restore <(sed '$d' samples)
    refused 1 'node at 1.5 0 is missing' grid-restore <(grep -v '^1.5' samples)
    refused 1 ':8: the node at 1.1 2 is misplaced: .* is 1 2; tps-fit' grid-restore <(sed '8s/^1/1.1/' samples)
    refused 1 ':21: the node at 0 0 repeats .*:1; tps-fit' grid-restore <(cat samples samples)
    refused 1 'node at 3.1 is misplaced' grid-restore <(printf '%s 1\n' 0 1 2 3.1 4 5)
    refused 1 'node at 5.3 is misplaced' grid-restore <(printf '%s 1\n' 0 1 2 3 4 5.3)
    refused 1 'node at 3 is missing' grid-restore <(printf '%s 1\n' 0 1 2 1e15)
    refused 1 'tps-fit' grid-restore <(scatter 300 3)
    refused 1 'same y' grid-restore <(head -n 5 samples)
    refused 1 'at most 3' grid-restore <(scatter 9 5)
    refused 1 ':2: a grid has one measure' grid-restore <(printf '0 1\n1 2 @box:1\n')
}

@test "coordinates rounded in print still count as uniform" {
    nodes 31 1 8 1 | append 'noise()' >samples
    grid-restore --separable -s 0 --zoom=2 samples | cut -s -f 3 >expected
    for format in %.2f %.6g %.4e; do
        awk -v f="$format $format %s\n" '{ printf f, 97 + $1 / 3, ($2 - 2) / 3, $3 }' samples |
            grid-restore --separable -s 0 --zoom=2 | cut -s -f 3 | agree 1e-11 expected -
    done
}

@test "dates are an axis, rows may name the sensor, and a mask follows the nodes" {
    printf '2024-02-%s @box:86400\n' '27 3' '28 5' '29 4' >days
    printf '2024-02-%s\n' '27T00:00:00 3' '28T00:00:00 5' '29T00:00:00 4' >expected
    grid-restore -s 0 -e box:86400 days | agree 1e-11 expected -
    printf '0 1\n1 1\n' | grid-restore -s 0 -R 1/2 -n 3 --mask=0.6 | agree 0 <(printf '1 1\n1.5 1\n2 NaN\n') -
}
