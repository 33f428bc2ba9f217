#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Files of GDAL and netCDF's own programs, in and out; those programs judge the results.
# shellcheck disable=SC2016 # awk's fields

load helpers

ALBERS='+proj=aea +lat_0=23 +lon_0=-97 +lat_1=29.5 +lat_2=45.5 +datum=WGS84'

# A plane of integers, with a hole where 6 belongs.
seed() {
    printf 'ncols 4\nnrows 3\nxllcorner 500000\nyllcorner 4000000\ncellsize 30\nNODATA_value -99\n1 2 3 4\n5 -99 7 8\n9 10 11 12\n' >seed.asc
}

system() { gdalsrsinfo -o proj4 --single-line "$1"; }

# points PROPERTIES: GeoJSON of rows of x, y and v. Z and the properties are awk expressions.
points() {
    awk 'BEGIN { print "{\"type\": \"FeatureCollection\", \"features\": [" }
        { printf "%s{\"type\": \"Feature\", \"properties\": {%s}, \"geometry\": {\"type\": \"Point\", \"coordinates\": [%s, %s, %s]}}\n", (NR > 1 ? "," : ""), '"$1"', $1, $2, 2 * $3 }
        END { print "]}" }'
}

@test "gis: other rasters and their sidecars are read, and a stack of pages is a solid" {
    seed
    grid-fill --format=table seed.asc >want
    for format in HFA:img ENVI:dat SAGA:sdat GS7BG:grd VRT:vrt AAIGrid:asc; do
        gdal_translate -q -a_srs EPSG:32632 -of "${format%:*}" seed.asc "in.${format#*:}"
        grid-fill --format=table "in.${format#*:}" | agree 1e-6 want -
        grid-fill "in.${format#*:}" -o out.tif
        [[ $(system out.tif) == *zone=32* ]]
    done
    gdal_translate -q -co PROFILE=BASELINE -co TFW=YES seed.asc world.tif
    grid-fill --format=table world.tif | agree 1e-6 want -
    gdal_translate -q -ot Byte -a_nodata 0 -co WORLDFILE=YES seed.asc world.png 2>/dev/null
    grid-fill --format=table world.png | agree 1e-6 want -
    gdal_translate -q seed.asc pages.tif
    gdal_translate -q -co APPEND_SUBDATASET=YES -scale 0 1 0 2 seed.asc pages.tif
    grid-fill --format=table pages.tif | grep '^500045.4000045' | agree 1e-6 - <(printf '500045 4000045 %s\n' '0 6' '1 12')
    gdal_translate -q -co APPEND_SUBDATASET=YES -outsize 2 2 seed.asc pages.tif
    refused 1 'page 3' grid-fill pages.tif
}

@test "gis: a system without a code passes whole through each tool, a model and both formats" {
    seed
    gdal_translate -q -a_srs "$ALBERS" seed.asc in.tif
    tps-fit in.tif | tps-eval -n 4 -o a.nc
    spline-lsi -q a.nc --coefficients | spline-lsi --load=- -n 4 -o b.tif
    wavelet-interp b.tif -o c.nc
    tps-fit --crs="$(gdalsrsinfo -o wkt2 in.tif)" seed.asc | tps-eval -n 4 -o d.tif
    for file in a.nc b.tif c.nc d.tif; do [[ $(system $file) == "$(system in.tif)" ]]; done
    ncdump -h a.nc | grep -c 'grid_mapping_name = "albers_conical_equal_area"'
}

@test "gis: points, rasters and polygons in another system are transformed as GDAL does" {
    scatter 30 2 | awk -v OFMT=%.12g '{ print 4e5 + 2e5 * $1, 5.2e6 + 2e5 * $2, 200 * $1 - 100 * $2 }' | tps-fit --crs=EPSG:32632 >model
    printf '9 47.5 0\n9.5 48 0\n' | tee places | points '""' >places.json
    gdaltransform -s_srs EPSG:4326 -t_srs EPSG:32632 <places | awk -v OFMT=%.12g '{ print $1, $2, ($1 - 4e5) / 1000 - ($2 - 5.2e6) / 2000 }' >want
    tps-eval model --at=places.json | agree 1e-4 want -
    gdal_create -q -outsize 2 2 -a_srs EPSG:4326 -a_ullr 8.75 48.25 9.75 47.25 degrees.tif
    tps-eval model --at=degrees.tif | sed -n '1p;5p' | agree 1e-4 - <(paste <(cut -d ' ' -f 1,2 places) <(cut -d ' ' -f 3 want))
    echo '{"type": "Polygon", "coordinates": [[[8, 47], [9.2, 47], [9.2, 49], [8, 49], [8, 47]]]}' >west.json
    [[ $(tps-eval model --at=want --clip=west.json | cut -f 3 | xargs) == [0-9]*' NaN' ]]
}

@test "gis: vector samples give their fields or heights, imply -g, and need a layer where there are several" {
    scatter 12 2 | awk '{ print 9 + $1, 47 + $2, 5 }' >rows
    points '"\"id\": " NR ", \"lon\": " $1 ", \"lead\": " $3' <rows >lead.json
    points '"\"name\": \"a\""' <rows >heights.json
    ogr2ogr lead.shp lead.json
    ogr2ogr -nln lead both.gpkg lead.json
    ogr2ogr -nln heights -update both.gpkg heights.json
    value() { tps-fit -q "$@" | tee model | tps-eval -R 9.5/9.5/47.5/47.5 -n 1 -p 6 | cut -f 3 | xargs; }
    [[ $(value lead.shp) == 5 && $(value heights.json) == 10 && $(gzip <lead.json | value) == 5 ]]
    grep -q '^# geographic' model
    [[ $(value -c z lead.json) == 10 && $(value -c x,y,lead --layer=lead both.gpkg) == 5 ]]
    spline-lsi -q lead.shp --coefficients | grep -c '^# geographic'
    refused 1 'layers: lead, heights' tps-fit both.gpkg
    refused 2 'without layers' tps-fit --layer=lead rows
}

@test "gis: polygons of a vector file unite, and keep their lakes" {
    ring() { echo "[[$1, $2], [$3, $2], [$3, $4], [$1, $4], [$1, $2]]"; }
    echo "{\"type\": \"MultiPolygon\", \"coordinates\": [[$(ring 0 0 6 4), $(ring 1 1 2 3)], [$(ring 8 0 4 4)]]}" >shapes.json
    printf '0 0 1\n9 0 1\n0 4 1\n' | tps-fit | tps-eval -R 0.5/8.5/2/2 -I 1 --clip=shapes.json -p 3 | cut -f 3 | xargs | grep -x '1 NaN 1 1 1 1 1 1 NaN'
}

@test "gis: what cannot be meant is refused or doubted" {
    printf '500000 4000000 1\n500100 4000000 2\n500000 4000100 3\n' >metres
    refused 1 'in degrees, but' tps-fit --crs=EPSG:4326 metres
    tps-fit metres >model
    refused 1 'in degrees, but' tps-eval model --crs=EPSG:4326 -o map.tif
    echo 9 36 | tps-eval model 2>&1 | grep -c 'other units'
    printf '0 0\n1 0\n0 1\n' | tps-eval model -n 3 --clip=- 2>&1 | grep -c 'leaves nothing'
    refused 1 'does not fit' tps-eval model -e '1000*value' --type=uint8 -o map.tif
    refused 2 'no geographic or projected' tps-eval model --crs=/etc/hostname -o map.tif
}

@test "gis: grid-fill returns the type, the packing, the metadata and the classes" {
    seed
    gdal_translate -q -ot Int16 -a_scale 0.5 -a_offset 100 -mo SURVEY=north -mo AREA_OR_POINT=Point -a_srs EPSG:26910+5703 seed.asc in.tif
    grid-fill in.tif -o out.tif
    describe() { gdalinfo "$1" | grep -vE 'Files|Block=|COMPRESSION|PREDICTOR|INTERLEAVE' && gdalinfo "$1" | grep -o 'Type=.*'; }
    diff <(describe in.tif) <(describe out.tif)
    [[ $(gdallocationinfo -valonly out.tif 1 1) == 6 ]]
    grid-fill in.tif -o out.nc
    grid-fill out.nc | grid-fill --format=matrix | sed -n 2p | agree 0 - <(echo 102.5 103 103.5 104)
    grid-fill --type=float32 in.tif -o real.tif
    [[ $(gdallocationinfo -valonly real.tif 1 1) == 103 ]]
    sed 's/^5 -99 7/5 -99 8/' seed.asc | grid-fill | sed -n '6p;8p' | xargs | grep -xE 'NODATA_value -99 5 [67] 8 8'
    printf 'ncols 4\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 0 0 9\n' >classes.asc
    gdal_translate -q -of VRT -ot Byte -a_nodata 0 classes.asc classes.vrt
    sed -i 's|<NoDataValue>|<CategoryNames><Category>none</Category><Category>wood</Category></CategoryNames>&|' classes.vrt
    grid-fill classes.vrt -o classes.tif
    gdalinfo classes.tif | grep -c '1: wood'
    grid-fill classes.tif --format=matrix | agree 0 - <(echo 1 1 9 9)
}

@test "gis: groups are named bands of a GeoTIFF, and of netCDF" {
    for label in Süd:1 Nord:2; do printf "${label%:*} %s ${label#*:}\n" '0 0' '1 0' '0 1'; done | tps-fit --by=1 >model
    for format in tif nc; do
        tps-eval model -n 2 -o "groups.$format"
        grid-fill --band=Nord,Süd --format=table "groups.$format" | sed -n 1p | agree 1e-9 - <(echo 0 0 2 1)
    done
    gdalinfo groups.tif | grep -c 'Description = Süd'
}

# cdl DIMENSIONS VARIABLES DATA: makes in.nc.
cdl() { echo "netcdf t { dimensions: $1 variables: $2 data: $3 }" | ncgen -o in.nc; }

@test "gis: netCDF's epochs, ranges, planes, kilometres and registration" {
    for epoch in 'hours since 20000101T0600' 'Hours Since 2000-01-01 6:00' 'hours since 2000-01-01 600' 'hours since 2000-01-01 11:30 +053000'; do
        cdl 't=2; y=1; x=1;' "double t(t); t:units=\"$epoch\"; float v(t,y,x);" 't=0,1; v=1,2;'
        tps-fit in.nc | tps-eval -n 2 | sed -n 1p | agree 0 - <(echo 2000-01-01T06:00:00 1)
    done
    cdl 'k=2; y=1; x=3;' 'float u(k,y,x); float Höhe(k,y,x); Höhe:valid_range=0.,9.;' 'u=0,0,0,0,0,0; Höhe=1,2,3,4,-5,6;'
    grid-fill --band=Höhe -r 2 in.nc | grid-fill --band=Höhe --format=matrix | sed -n 2p | agree 1e-6 - <(echo 4 5 6)
    cdl 'k=2; l=2; y=2; x=2;' 'float u(k,l,y,x);' "u=$(seq -s , 16);"
    grid-fill --band=u:3 --format=matrix in.nc | agree 0 - <(printf '9 10\n11 12\n')
    cdl 'k=2; n=1; l=2; y=2; x=2;' 'char k(k,n); float u(k,l,y,x);' "k=\"a\",\"b\"; u=$(seq -s , 16);"
    grid-fill --band=b:2 --format=matrix in.nc | agree 0 - <(printf '13 14\n15 16\n')
    cdl 'y=2; x=2;' 'double x(x); x:units="km"; double y(y); y:units="km"; int c; c:epsg_code="EPSG:32632"; float v(y,x); v:grid_mapping="c: x y"; :node_offset=1;' 'x=500,501; y=0,1; v=1,2,3,4;'
    grid-fill in.nc -o out.tif
    echo 0.5 1.5 | gdaltransform -t_srs EPSG:4326 out.tif | agree 1e-7 - <(echo 9 0 0)
    grid-fill in.nc -o out.nc
    ncdump -h out.nc | grep -c 'x:actual_range = 499.5, 501.5'
    cdl 'j=2; i=2;' 'int i(i); int j(j); double lon(j,i); lon:units="degrees_east"; float v(j,i); v:coordinates="lon";' 'i=0,1; j=0,1; lon=1,2,3,4; v=1,2,3,4;'
    refused 1 curvilinear grid-fill in.nc
}
