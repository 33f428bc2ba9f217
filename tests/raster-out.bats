#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# GeoTIFF, netCDF and Surfer out, -o and --crs. raster-in.bats checks the readers that these use
# against other programs' files.

load helpers

RASTERS=$DATA/rasters

plane() {
    printf '0 0 1\n8 0 17\n0 6 -17\n' | tps-fit >model
}

@test "a grid comes back from each format exactly, from a file or a pipe" {
    plane
    grid=(-R 0/299/-7/592 -I 1/2) # several strips
    tps-eval model "${grid[@]}" -e value,dx -p 17 >expected
    for format in tif nc; do
        tps-eval model "${grid[@]}" -e value,dx -o "grid.$format"
        tps-eval model "${grid[@]}" -e value,dx --format=$format | cmp - "grid.$format"
        grid-restore -s 0 -r 1 --separable "grid.$format" | agree 1e-9 expected -
    done
    tps-eval model -n 3/4 --format=surfer | grid-restore -s 0 | agree 1e-12 <(tps-eval model -n 3/4) -
    refused 2 'needs 2 dimensions' tps-eval <(printf '0 1\n1 2\n' | tps-fit) --format=tif
    refused 2 'cat cannot join' tps-eval model --format=nc --part=1/2
}

@test "gaps stay gaps, under any --nodata, and bands are named by their measures" {
    plane
    tps-eval model -I 2 --mask=2.5 -e dy >expected
    for format in tif nc; do
        tps-eval model -I 2 --mask=2.5 -e value,dy --nodata=-99 --format=$format >grid
        tps-fit --band=dy grid | tps-eval --at=grid | agree 1e-9 expected -
    done
}

@test "netCDF holds a curve in time" {
    printf '2024-03-0%s\n' '1 1' '3 5' | tps-fit | tps-eval -I 1d --format=nc | grid-restore -s 0 >got
    printf '2024-03-0%sT00:00:00 %s\n' 1 1 2 3 3 5 | agree 1e-12 got -
}

@test "the reference system is inherited, also through a model, and is never changed unasked" {
    utm=$RASTERS/plane/strips.tif
    tps-fit "$utm" >model
    tps-eval "$RASTERS/utm.model" -n 3 --format=nc | grep -ac 'UTM zone 32N' # as stored when the field was new
    tps-eval model -n 3 -o a.nc
    grep -aq 'UTM zone 32N' a.nc
    spline-lsi -T 10 -s 1 a.nc -n 3 -o b.tif
    grid-restore -s 0 b.tif --format=nc | grep -ac 'UTM zone 32N'
    tps-eval model -n 3 --crs=EPSG:4326 -o degrees.nc
    grep -aq degrees_east degrees.nc
        refused 1 'samples are not reprojected' tps-fit "$utm" degrees.nc
    refused 2 'no geographic or projected' tps-eval model --crs=EPSG:1 -o c.tif
    refused 2 'cannot hold it' tps-eval model --crs=EPSG:4326 -n 3
    plane
    tps-eval model --at="$RASTERS/plane/points.tif" -o own.tif
        tps-eval -q model --at=own.tif -o own.nc
    [[ $(gdalsrsinfo -o proj4 own.nc) == "$(gdalsrsinfo -o proj4 "$RASTERS/plane/points.tif")" ]]
    tps-eval model --at=own.tif | agree 0 <(tps-eval model --at="$RASTERS/plane/points.tif") -
}

@test "-o takes the format from the name, and writes the whole or nothing" {
    plane
    tps-eval model -I 2 -o GRID.ASC
    tps-eval model -I 2 --format=asc | cmp - GRID.ASC
    tps-eval model -I 2 --format=matrix -o grid.tif
    tps-eval model -I 2 --format=matrix -o - | cmp - grid.tif
    cp grid.tif before
    refused 1 overflows tps-eval model -e '1e308*value' -o grid.tif
    cmp before grid.tif
    refused 2 'no format has that ending' tps-eval model -n 3 -o grid.xyz.gz
    refused 2 'writes a model' tps-fit -o new.tif GRID.ASC
    refused 2 'writes a model' spline-lsi --coefficients -o new.nc GRID.ASC
    tps-fit GRID.ASC -o fit.txt
    tps-eval fit.txt -I 2 | agree 1e-9 <(tps-eval model -I 2) -
    refused 1 'No space' bash -c 'tps-eval model --format=tif >/dev/full'
    refused 1 'set TMPDIR' env TMPDIR=absent tps-eval model --format=nc
}
