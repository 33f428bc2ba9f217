#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Rasters as samples and as points. tests/data/rasters/make.py says what the files hold.
# shellcheck disable=SC2094 # files are read twice, not written

load helpers

RASTERS=$DATA/rasters

# plane EXPRESSION: the table of the stored rasters' grid, with their hole.
plane() {
    for y in 50 55 60; do printf "%s $y\n" 100 110 120 130; done | append "$1" | sed 's/^110 55 .*/110 55 NaN/'
}

@test "files of GDAL, GMT and netCDF4 give the right value at the right place" {
    plane 'x / 10 + 2 * y' >expected
    for file in "$RASTERS"/plane/*; do
        tps-fit "$file" | tps-eval --at="$file" | agree 1e-9 expected - || { echo "$file" && false; }
    done
    plane 'x / 10 + 2 * (110 - y)' >expected
    tps-fit "$RASTERS/rows-up.tif" | tps-eval --at="$RASTERS/rows-up.tif" | agree 1e-9 expected -
}

@test "a raster may come through a pipe or gzip, to every tool" {
    plane 'x / 10 + 2 * y' >expected
    for name in strips.tif packed.nc surfer.grd; do
        gzip <"$RASTERS/plane/$name" | spline-lsi -T 10 -s 1 --at=<(cat "$RASTERS/plane/$name") | agree 1e-7 expected -
    done
    wavelet-interp --at=- "$RASTERS/plane/gmt.nc" <"$RASTERS/plane/gmt.nc" | agree 1e-6 expected -
    greens --at="$RASTERS/plane/gmt.nc" | cut -f 1,2 | agree 0 <(cut -d ' ' -f 1,2 expected) -
    refused 1 'must be complete; grid-fill' grid-restore "$RASTERS/plane/strips.tif"
    grid-restore -s 0 "$RASTERS/plane/alpha.tif" | grep -c . | grep -x 12
}

@test "gzip is unpacked for tables and models, in several members, and never in part" {
    scatter 3000 1 | append 'sin(5 * x)' >samples
    tps-fit samples >model
    { head -n 100 samples | gzip && tail -n +101 samples | gzip; } >samples.gz
    tps-fit samples.gz | cmp - model
    gzip <model | tps-eval -n 3 | cmp - <(tps-eval -n 3 model)
    refused 1 'gzip data are cut off' tps-fit <(head -c -3 samples.gz)
    refused 1 'gzip data are damaged' tps-fit <(head -c -8 samples.gz && printf 12345678)
}

@test "netCDF times are dates, months may be uneven, and --band picks a variable or a plane" {
    file=$RASTERS/months.nc
    echo 120 60 2000-01-11 >point
    tps-fit --scale=1/1/1d "$file" | tps-eval --at=point | agree 1e-7 <(echo 120 60 2000-01-11T00:00:00 142 -142) -
    tps-fit --scale=1/1/1d --band=wind "$file" >model
    tps-eval model --at="$file" -o copy.nc
    tps-eval model --at=copy.nc | grep '^100.50' | cut -f 3,4 >got
    printf '2000-%s-01T00:00:00 %s\n' 01 -110 02 -141 03 -170 | agree 1e-7 got -
    tps-eval model -R 100/130/50/60/2000-01-01/2000-01-03 -n 3 -o even.nc
    grid-restore -s 0 --band=3 even.nc | head -n 1 | agree 1e-7 <(echo 100 50 -112) -
    refused 1 '2 bands: rain, wind' tps-fit --band=snow "$file"
    refused 2 'does not apply to a table' tps-fit --band=1 point
}

@test "an ESRI no-data value matches cells that were printed with other digits" {
    for marks in '-3.4028234663852886e+38 -3.402823e+38' '-9999.9 -9999.900390625' 'nan nan'; do
        printf 'ncols 2\nnrows 2\nxllcenter 0\nyllcenter 0\ncellsize 1\nNODATA_value %s\n1 %s\n2 4\n' "${marks% *}" "${marks#* }" >grid
        tps-fit grid | tps-eval -n 2 | cut -f 3 | agree 1e-9 <(printf '%s\n' 2 4 1 3) -
    done
}

@test "a table that starts like a raster is still a table" {
    printf 'P2 0 0 1\nP3 1 0 2\nP5 0 1 3\n' | tps-fit -q | tps-eval -n 2 | tail -n 2 | agree 1e-9 <(echo 1 1 4) -
    printf 'P5 1 1 9\nP6 1 0 2\nP7 0 1 3\n' | tps-fit -q | tps-eval -n 2 | head -n 1 | agree 1e-9 <(echo 0 0 -4) -
    printf 'ncols nrows\n0 1\n1 2\n' | tps-fit | tps-eval -n 2 | agree 1e-9 <(printf '0 1\n1 2\n') -
    printf 'DSAA\n0 1\n1 2\n' | tps-fit --input=table | tps-eval -n 2 | agree 1e-9 <(printf '0 1\n1 2\n') -
    printf '1 2\n3 NaN\n' | tps-fit --input=matrix | tps-eval -n 2 | tail -n 2 | agree 1e-9 <(echo 1 1 4) -
}

@test "pictures: low depths keep their levels, transparent pixels are holes, and comments may end a header" {
    grid-restore -s 0 --format=png "$RASTERS/one-bit.png" | grid-restore -s 0 --format=pgm | cmp - <(printf 'P5\n3 2\n1\n\0\1\1\1\0\0')
    tps-fit "$RASTERS/clear-level.png" | tps-eval -n 3 | sed -n 6p | agree 1e-9 <(echo 1 1 5) -
    for header in '255#note\n' '255 # note\n' '255#note\n\n' '255\n'; do
        printf 'P5 2 2 %b#bcd' "$header" | grid-restore -s 0 --format=pgm | cmp - <(printf 'P5\n2 2\n255\n#bcd')
    done
}

@test "a raster that cannot be read right is refused by name" {
    refused 1 'rotated' tps-fit "$RASTERS/rotated.tif"
    refused 1 'control points' tps-fit "$RASTERS/control-points.tif"
    refused 1 'curvilinear' tps-fit "$RASTERS/curvilinear.nc"
    for name in strips.tif masked.tif gdal.nc transposed.nc packed.nc; do
        for lost in 9 70; do
            refused 1 'cut off' tps-fit <(head -c -$lost "$RASTERS/plane/$name")
        done
    done
    refused 1 'cut off in row 2' tps-fit <(head -n 7 "$RASTERS/plane/surfer.grd")
    refused 1 'GB of memory' tps-fit <(printf 'DSAA\n900000 900000\n0 1\n0 1\n0 1\n1 2\n')
    for place in 18 30; do # of the width and the height, which become 30000
        refused 1 'damaged' tps-fit <(head -c $place "$RASTERS/plane/strips.tif" && printf 0u && tail -c +$((place + 3)) "$RASTERS/plane/strips.tif")
    done
    refused 1 'not a TIFF' tps-fit --input=tif "$RASTERS/months.nc"
    refused 2 'pick with --band' tps-fit -c 1,2 "$RASTERS/months.nc"
    refused 2 'raster is 3-D' tps-fit -d 2 "$RASTERS/months.nc"
}

@test "a name that looks like a URL is a local file" {
    mkdir -p http:/127.0.0.1
    cp "$RASTERS/plane/packed.nc" http:/127.0.0.1/a.nc
    tps-fit http://127.0.0.1/a.nc | tps-eval -n 2 -o http://127.0.0.1/b.nc
    grid-restore -s 0 http:/127.0.0.1/b.nc | head -n 1 | agree 1e-9 <(echo 100 50 110) -
}
