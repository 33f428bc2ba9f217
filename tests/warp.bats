#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Warps: grid-warp, and the inverse and the Jacobian of tps-eval.
# shellcheck disable=SC2016 # awk's fields

load helpers

# picture WIDTH HEIGHT WHITE EXPRESSION...: a PGM file, or with three expressions a PPM. y counts down.
picture() {
    echo "P$(($# > 4 ? 3 : 2)) $1 $2 $3"
    awk -v w="$1" -v h="$2" 'BEGIN { for (i = 0; i < w * h; i++) print i % w, int(i / w) }' | append "${@:4}" |
        awk '{ for (i = 3; i <= NF; i++) print int($i + 0.5) }'
}

# affine X Y: the model of a warp in the plane, by two expressions.
affine() {
    printf '%s\n' '0 0' '9 0' '0 9' '7 8' | append "$@" | tps-fit -q -d 2
}

# bumpy SIZE: the model of a warp that moves a lattice of landmarks by up to a fortieth of the size.
bumpy() {
    awk -v s="$1" 'BEGIN { for (i = 0; i < 64; i++) print i % 8 * s / 7, int(i / 8) * s / 7 }' |
        append "x + $1 / 40 * sin(9 * y / $1) + 0.3 * noise()" "y + $1 / 40 * cos(7 * x / $1)" | tps-fit -q -d 2
}

@test "warp: the inverse of a linear map, and its Jacobian, have their closed forms in two and three dimensions" {
    affine '2 * x + y' '3 * y + 1' >model
    printf '5 4 2 1 0.16666666666667\n-40 31 -25 10 0.16666666666667\n' >want
    tps-eval -q model --inverse --at=want -e value,jacobian | agree 1e-8 - want
    [[ $(echo 1 1 | tps-eval model -e jacobian -p 8 | cut -f 3) == 6 ]]
    scatter 9 3 | append 'y' 'x + z' '2 * z' | tps-fit -q -d 3 >solid
    echo 1 2 3 0.5 1 1.5 -0.5 >want
    tps-eval -q solid --inverse --at=want -e value,jacobian | agree 1e-8 - want
    refused 2 'only values' tps-eval model --inverse -n 2 -e dx
    scatter 9 2 | append x | tps-fit -q >plain
    refused 1 'as many' tps-eval plain --inverse -n 2
    refused 1 'as many' tps-eval plain -e jacobian -n 2
}

@test "warp: the inverse undoes a curved warp, and is NaN where there is none" {
    bumpy 100 >model
    scatter 200 2 | awk '{ print 120 * $1 - 10, 120 * $2 - 10 }' >points
    tps-eval -q model --at=points | cut -f 3,4 | tps-eval -q model --inverse | cut -f 3,4 | agree 1e-6 - points
    seq -5 5 | append 'x * x' | tps-fit -q >parabola
    [[ $(echo -3 | tps-eval -q parabola --inverse | cut -f 2) == NaN ]]
}

@test "warp: positions on a large grid are good to a hundredth of a cell, either way" {
    bumpy 600 >model
    for axis in 1 2; do
        printf '%s\n' '0 0 0 0' '1 0 1 0' '0 1 0 1' | tps-fit -d 2 | tps-eval -q -R -40/640/-40/640 -I 1 -e "value[$axis]" -o ramp.nc
        for way in '' --inverse; do
            grid-warp ramp.nc model $way --format=table -R 0/599/0/599 -I 1 | awk 'NR % 37 == 0' >got
            tps-eval -q model $way --at=got -e "value[$axis]" | agree 0.01 - got
        done
    done
}

@test "warp: colours, 16 bits and rows from the top; and a warp and its inverse give the picture back" {
    picture 6 4 65535 '1000 * x' '9000 * y' '65535 - x' >colour.ppm
    affine 'x' 'y' | grid-warp colour.ppm -o same.png
    grid-fill colour.ppm --format=table >want
    grid-fill same.png --format=table | agree 0 - want
    affine 'x' 'y + 1' >down
    [[ $(grid-warp colour.ppm down --origin=top --band=2 --format=matrix -p 6 | cut -f 1 | xargs) == 'NaN 27000 18000 9000' ]]
    [[ $(grid-warp colour.ppm down --band=2 --format=matrix -p 6 | cut -f 1 | xargs) == '18000 9000 '*' NaN' ]]
    picture 100 100 255 '128 + 100 * sin(x / 9) * cos(y / 7)' >smooth.pgm
    bumpy 99 >model
    grid-warp -q smooth.pgm model -o there.png
    grid-warp -q --inverse there.png model -o back.png
    for file in smooth.pgm back.png; do
        grid-fill $file --format=table | awk '$1 > 7 && $1 < 92 && $2 > 7 && $2 < 92' >$file.cells
    done
    agree 1 back.png.cells smooth.pgm.cells
}

@test "warp: a shrunken pattern is averaged, labels are not, and holes stay" {
    picture 30 30 255 '200 * (x % 3 == 1 && y % 3 == 1) + 9' >dots.pgm
    affine '3 * x + 1' '3 * y + 1' >third
    grid-warp dots.pgm third -R 0/9/0/9 --format=table | grep . >got
    awk '{ print $1, $2, 9 + 200 / 9 }' got | agree 1e-4 - got
    [[ $(grid-warp -r 0 dots.pgm third -R 0/9/0/9 --format=table | grep . | cut -f 3 | sort -u) == 209 ]]
    awk 'BEGIN { for (i = 0; i < 81; i++) print i % 9, int(i / 9), i == 40 ? "NaN" : 5 }' >holed
    affine 'x + 0.25' 'y' | grid-warp -q holed -p 9 | grep . >got
    sed 's/ /\t/g' holed | diff - got
}

@test "warp: a georeferenced raster keeps its type and system, and a solid turns" {
    awk 'BEGIN { for (i = 0; i < 20; i++) print 500000 + i % 5 * 10, 4e6 + int(i / 5) * 10, i }' |
        grid-fill --crs=EPSG:32632 --type=uint8 -o in.tif
    affine 'x - 10' 'y' | grid-warp in.tif -o out.tif
    gdalinfo out.tif >info
    grep -q 'Type=Byte' info
    grep -q 'UTM zone 32N' info
    [[ $(gdallocationinfo -valonly -geoloc out.tif 500020 4000010) == 6 ]]
    [[ $(gdallocationinfo -valonly -geoloc out.tif 500000 4000010) == $(sed -n 's/.*NoData Value=//p' info) ]]
    awk 'BEGIN { for (i = 0; i < 64; i++) print i % 4, int(i / 4) % 4, int(i / 16) }' >nodes
    append 'x + 10 * y * z' <nodes >solid
    append 'y + 10 * z * x' <nodes >want
    scatter 9 3 | append y z x | tps-fit -q -d 3 | grid-warp solid | agree 1e-6 - want
}

@test "warp: a fold or a miss draws a warning, a mirror does not, and wrong calls are refused" {
    picture 20 20 255 x >in.pgm
    printf '%s\n' '0 0 0 0' '19 0 19 0' '0 19 0 19' '19 19 19 19' '8 9 12 9' '12 9 8 9' | tps-fit -q -d 2 >crossed
    grid-warp in.pgm crossed -o out.png 2>said
    grep -q folds said
    affine 'x + 500' 'y' | grid-warp in.pgm -o out.png 2>said
    grep -q misses said
    affine '19 - x' 'y' | grid-warp in.pgm -o out.png 2>said
    [[ ! -s said ]]
    refused 2 'give a picture' grid-warp
    refused 2 'both be standard input' grid-warp -
    scatter 9 2 | append x | tps-fit -q >plain
    refused 1 'as many' grid-warp in.pgm plain -o out.png
}

@test "restore: noise that stops at the band of the blur is not amplified, and a picture is a response" {
    awk 'BEGIN { for (i = 0; i < 4096; i++) print i % 64, int(i / 64) }' >nodes
    append '100 * (x > 20) * (y < 40) + 50 * sin(x / 5 + y / 9)' <nodes >truth
    append 'noise()' <nodes | grid-restore -s 0 -e gauss:0.8 | cut -f 3 >grain
    grid-restore -s 0 -e gauss:2 truth | paste - grain | awk '{ print $1, $2, $3 + 3 * $4 }' >blurred
    holds "$(grid-restore -m gauss:2 blurred | miss truth) < $(miss truth <blurred)"
    holds "$(grid-restore -m gauss:2 --noise=0.3 blurred | miss truth) < $(miss truth <blurred)"
    printf 'P2 3 3 255  0 20 0  0 90 10  0 0 0\n' >response.pgm
    printf '0 0 0\n0 9 1\n0 2 0\n' >response
    grid-restore --psf=response --boundary=periodic -s 0.1 truth >want
    grid-restore --psf=response.pgm --boundary=periodic -s 0.1 truth | agree 1e-9 - want
    picture 16 16 255 '255 * ((x + y) % 2)' >board.pgm
    grid-restore -m gauss:0.7 -s 0 board.pgm -o out.png 2>said
    grep -q 'far outside the range' said
}
