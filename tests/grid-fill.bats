#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-fill: what is filled, with what, and what stays.
# shellcheck disable=SC2094 # files are read twice, not written

load helpers

# matrix SIDE EXPRESSION [HOLE]: awk expressions in x and y, as a matrix with NaN where HOLE holds.
matrix() {
    awk -v side="$1" 'BEGIN {
        for (y = 0; y < side; y++)
            for (x = 0; x < side; x++)
                printf "%s%s", ('"${3:-0}"') ? "NaN" : sprintf("%.17g", '"$2"'), x + 1 < side ? " " : "\n"
    }'
}

# Specks, a pair at a corner, a scratch, and a disc that is too large for the table of small holes.
HOLES='(x * 7 + y * 13) % 101 == 0 || (x < 2 && y == 0) || (y == 66 && x > 30) || (x - 30) ^ 2 + (y - 30) ^ 2 < 400'
HILL='sin(x / 9) * cos(y / 13)'

@test "grid-fill: a plane comes back under every criterion" {
    matrix 70 '5 + x / 2 - y / 4' >expected
    matrix 70 '5 + x / 2 - y / 4' "$HOLES" >holes
    for options in -q '-r 1.3' '-r 3' --tension=0.5 '-r 2 --scale=1/4 --rotate=30'; do
        # shellcheck disable=SC2086
        grid-fill --input=matrix $options holes | agree 1e-6 expected -
    done
}

@test "grid-fill: rims give nearly the spline through all the cells, and known cells stay to the bit" {
    matrix 50 "$HILL" '((x * 7 + y * 13) % 101 == 0 && x % 49 && y % 49) || (x - 30) ^ 2 + (y - 20) ^ 2 < 40' >holes
    for options in '-r 2' '--tension=0.3 --scale=1/2 --rotate=30'; do
        # shellcheck disable=SC2086
        tps-fit --input=matrix $options holes | tps-eval -I 1 --format=matrix >expected
        # shellcheck disable=SC2086
        grid-fill --input=matrix $options holes | tee filled | agree 3e-3 expected -
    done
    paste <(xargs -n 1 <holes) <(xargs -n 1 <filled) | awk '$1 != "NaN" && $1 != $2 { exit 1 }'
}

@test "grid-fill: the choice suits a smooth field, and its report repeats the fill on any threads" {
    matrix 70 "$HILL" "$HOLES" >holes
    grid-fill --input=matrix --report=report -j 2 holes >filled
    matrix 70 "$HILL" | agree 0.15 - filled
    grid-fill --input=matrix -j 1 -r "$(figure order report)" --scale="$(figure scale report)" --rotate="$(figure rotate report)" holes |
        agree 1e-6 - filled
    [[ $(figure filled report) == $(grep -o NaN holes | wc -l) && $(figure empty report) == 0 ]]
}

@test "grid-fill: each format comes back as itself, with its place and its system" {
    for y in 50 55 60; do printf "%s $y\n" 100 110 120 130; done | append 'x / 10 + 2 * y' >expected
    for name in strips.tif scaled.tif gdal.nc surfer.grd; do
        grid-fill "$DATA/rasters/plane/$name" >filled
        [[ $name == gdal.nc ]] || cmp -n 3 filled "$DATA/rasters/plane/$name" # whose bytes need netCDF-4
        grid-restore -s 0 filled | agree 1e-5 expected -
    done
    grid-fill "$DATA/rasters/plane/strips.tif" --format=nc | grep -ac 'UTM zone 32N'
    grid-fill "$DATA/rasters/plane/packed.nc" | grid-fill | grep -ac time
    sed '6d;1s/[^ ]*$/NaN/' expected | grid-fill | agree 1e-9 expected -
    grid-fill "$DATA/rasters/clear-level.png" --format=pgm | cmp - <(printf 'P5\n3 3\n255\n\1\2\3\4\5\6\7\10\11')
    grid-fill "$DATA/rasters/months.nc" | grid-fill --band=wind --format=table | grep '^110.55' | cut -f 3,4 >got
    printf '2000-%s-01T00:00:00 %s\n' 01 -121 02 -152 03 -181 | agree 1e-4 got -
}

@test "grid-fill: --max-gap leaves whole holes, and --clip leaves cells" {
    holes='(x == 1 && y == 1) || (x >= 4 && x <= 6 && y >= 4 && y <= 6)'
    matrix 9 'x + y' "$holes" >holes
    grid-fill --input=matrix --max-gap=4 holes | agree 1e-9 <(matrix 9 'x + y') -
    grid-fill --input=matrix --max-gap=3.9 holes | agree 1e-9 <(matrix 9 'x + y' "($holes) && x > 1") -
    printf '3 3\n5 3\n5 8\n3 8\n' >box
    grid-fill --input=matrix --clip=box holes | agree 1e-9 <(matrix 9 'x + y' "($holes) && (x == 1 || x == 6)") -
    echo 1 NaN 3 NaN NaN NaN 7 | grid-fill --input=matrix --max-gap=2 | agree 1e-9 <(echo 1 2 3 NaN NaN NaN 7) -
}

@test "grid-fill: bounds hold in filled cells, which are smoother than clipped ones, and not in known cells" {
    bowl='((x - 30) ^ 2 + (y - 30) ^ 2) / 100 - 0.2'
    for side in 40 70; do # one fit, and a hole from its rim
        matrix $side "$bowl" '(x - 30) ^ 2 + (y - 30) ^ 2 < 30' >holes
        grid-fill --input=matrix -r 2 holes | awk 'NR == 31 { dips = $31 < -0.05 && $35 < 0.01 } END { exit !dips }'
        grid-fill --input=matrix -r 2 --min=0 holes >filled
        awk '{ for (i = 1; i <= NF; i++) if ($i < 0) exit 1 }' filled
        awk 'NR == 31 { exit !($31 < 2e-3 && $35 > 0.015 && $35 < 0.023) }' filled
    done
    echo -5 1 NaN 3 9 | grid-fill --input=matrix --min=0 --max=4 | cut -f 1,2,4,5 | agree 0 <(echo -5 1 3 9) -
}

@test "grid-fill: what cannot be filled is refused" {
    refused 1 'every cell' grid-fill --input=matrix <(matrix 3 0 1)
    refused 1 'tps-fit' grid-fill <(scatter 300 3)
    refused 2 'above 1' grid-fill -r 1 "$DATA/rasters/plane/gmt.nc"
    refused 2 'order' grid-fill -r 3 --tension=1 "$DATA/rasters/plane/gmt.nc"
    refused 2 'several files' grid-fill "$DATA"/rasters/plane/g*.nc
}

@test "grid-fill: a lake with steep banks stays level, with or without a bound, and a summit still rises" {
    radius='sqrt((x - 40) ^ 2 + (y - 40) ^ 2)'
    matrix 80 "$radius < 20 ? 0 : $radius < 23 ? $radius - 20 : 3" "$radius < 20" >lake
    for options in -q --min=0; do
        grid-fill --input=matrix "$options" lake | awk 'NR == 41 { print $41 }' | agree 0.7 - <(echo 0)
    done
    matrix 80 "10 * exp(-($radius / 25) ^ 2)" "$radius < 12" | grid-fill --input=matrix | awk 'NR == 41 { print $41 }' | agree 0.3 - <(echo 10)
}

@test "grid-fill: a global raster is filled across its ends, and an unmarked gap draws a warning" {
    globe() {
        awk -v gap="$1" 'BEGIN { for (y = -85; y < 90; y += 10) for (x = -175; x < 180; x += 10)
            print x, y, (gap && x > 140 && y * y < 900 ? "NaN" : sin(x / 28.648) * cos(y / 57.3)) }'
    }
    globe 1 | grid-fill | agree 0.02 - <(globe 0)
    echo 1 2 -9999 NaN 5 | grid-fill --input=matrix 2>&1 | grep -c -e --missing=-9999
}
