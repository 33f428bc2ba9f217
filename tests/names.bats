#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Tables by what their columns mean: places, ids, groups, kept columns, headers and CSV.
# shellcheck disable=SC2016 # awk's fields

load helpers

# plane FORMAT: rows of 1 + 2 lon - lat, with the row's number, lon, lat and value as %1$ to %4$.
plane() {
    local number=0 lon lat value
    scatter 12 2 | awk '{ print 8 + $1, 47 + $2, 2 * $1 - $2 - 30 }' | while read -r lon lat value; do
        number=$((number + 1))
        sed "s/%1/$number/; s/%2/$lon/; s/%3/$lat/; s/%4/$value/" <<<"$1"
    done
}

# Three sensors whose levels are 10, 20 and 30 plus the time.
long_table() {
    echo sensor,t,level
    seq 0 9 | awk '{ print "north," $1 "," 10 + $1; print "\"well, 7\"," $1 + 0.25 "," 20.25 + $1; print "007," $1 "," 30 + $1 }'
}

@test "names: a header or the hemispheres say which is the latitude, in samples, points and polygons" {
    for form in 'station,lat,lon,t:%1,%3,%2,%4' 't,Latitude (deg),LONG_DD:%4,%3,%2' 'a,b,t:%3N,%2E,%4'; do
        { echo "${form%:*}" && plane "${form#*:}"; } >samples
        for tool in 'tps-fit -g samples | tps-eval' 'spline-lsi -g samples'; do
            printf 'latitude longitude\n47.25 8.5\n' | bash -c "$tool --at=<(cat <&3)" 3<&0 2>said | agree 1e-2 - <(echo 8.5 47.25 -29.25)
            grep -q 'latitude comes first' said
        done
    done
    printf 'lat,lon\n47,8\n47,8.4\n48,8.4\n48,8\n' >box
    tps-fit -q -g samples | tps-eval -R 8.2/8.6/47.5/47.5 -n 2/1 --clip=box | agree 1e-2 - <(printf '8.2 47.5 -30.1\n8.6 47.5 NaN\n')
    { echo lat,lon,t && plane %3,%2,%4; } | tps-fit 2>&1 >model | grep -c -e '-g puts'
}

@test "names: regions and polygons cross the date line, and a ring round the pole holds it" {
    scatter 40 2 | awk '{ print 360 * $1, 170 * $2 - 85, 5 }' | tps-fit -g >model
    printf '%s\n' '178 0' '-178 0' '182 0' '170 0' '0 0' '40 80' >points
    for sides in '175 -175' '175 185' '-185 -175'; do
        awk '{ printf "%s -5\n%s -5\n%s 5\n%s 5\n", $1, $2, $2, $1 }' <<<"$sides" >box
        [[ $(tps-eval model --at=points --clip=box -p 3 | cut -f 3 | xargs) == '5 5 5 NaN NaN NaN' ]]
    done
    printf '%s 70\n' -170 -90 0 90 170 >cap
    [[ $(tps-eval model --at=points --clip=cap -p 3 | cut -f 3 | xargs) == 'NaN NaN NaN NaN NaN 5' ]]
    [[ $(tps-eval model -R 175/-175/0/0 -I 5 | cut -f 1 | xargs) == '175 180 185' ]]
    plane '%2 %3 %4' | tps-fit >flat
    refused 2 'lower end' tps-eval flat -R 175/-175/0/0
}

@test "names: an id is no coordinate, unless it is chosen or needed" {
    for form in 'ID,X,Y,Ni:%1,%2,%3,%4' 'x,y,v,OBJECTID:%2,%3,%4,%1' 'SiteID,station,east,north,v:%1,%1,%2,%3,%4'; do
        { echo "${form%:*}" && plane "${form#*:}"; } | tps-fit -q | tps-eval -R 8/8/47/47 -n 1 | agree 1e-3 - <(echo 8 47 -30)
    done
    printf 'id,v\n1,5\n3,9\n' | tps-fit | tps-eval -n 3 | agree 1e-9 - <(printf '1 5\n2 7\n3 9\n')
}

@test "names: doubts about the layout draw warnings, and a run of numbers up to 999 does not" {
    { echo x y u v && plane '%2 %3 %1 %4'; } | tps-fit 2>&1 >model | grep -c -e '"u".*-d 2'
    seq 0 15 | awk '{ print $1 % 4, int($1 / 4), sin($1), cos($1) }' | tps-fit 2>&1 >model | grep -c -e '-d 2'
    long_table | tps-fit -s 1 2>&1 >model | grep -c -e '--by=1'
    long_table | sort | grep -v sensor | spline-lsi 2>&1 >model | grep -c -e '--by=1'
    { echo x y depth v && plane '%2 %3 %1 %4'; } | tps-fit 2>said >model
    seq 996 999 | nl | tps-fit 2>>said >model
    [[ ! -s said ]]
    refused 1 '<V' tps-fit <(printf '1 2\n2 3\n3 ND\n4 1\n')
}

@test "names: odd ones are matched, and a closing word is skipped" {
    local long
    long=$(printf 'name%.0s' {1..40})
    for name in %clay '#wells' '=east' "$long"; do
        { echo "$name,north,v" && plane %2,%3,%4 && echo END_DATA; } | tps-fit -q >model
        printf 'north,%s\n47,8\n' "$name" | tps-eval model | agree 1e-3 - <(echo 8 47 -30)
        printf '%s,v,north\n8,0,47\n' "$name" | tps-eval model | agree 1e-3 - <(echo 8 47 -30)
    done
    { echo 'v,"Y, m","X, m"' && plane %4,%3,%2; } | tps-fit -c '"X, m","Y, m",v' | tps-eval -R 8/8/47/47 -n 1 | agree 1e-3 - <(echo 8 47 -30)
}

@test "names: each tool fits groups apart, stores them, and sends points to their own or to all" {
    long_table >samples
    printf 'north 2 12\nnorth 4 14\nwell,_7 2 22\nwell,_7 4 24\n007 2 32\n007 4 34\n' >want
    printf 't,sensor\n3,007\n5,north\n1,south\n' >points
    for tool in 'tps-fit:tps-eval' 'spline-lsi -s 1 --coefficients:spline-lsi --load' 'wavelet-interp --coefficients:wavelet-interp --load'; do
        ${tool%:*} -q --by=sensor samples >model
        ${tool#*:} model -R 2/4 -n 2 | tr ' ' _ | agree 1e-3 - want
        printf '2\n4\n' | ${tool#*:} model --at=- | tr ' ' _ | agree 1e-3 - want
        ${tool#*:} model --at=points 2>said | agree 1e-3 - <(printf '007 3 33\nnorth 5 15\nsouth 1 NaN\n')
        grep -q 'no group has' said
    done
    refused 2 'groups' wavelet-interp -q --load=model --part=1/2
    refused 2 'by' spline-lsi --by=1 --follow -T 1 -s 1 samples
}

@test "names: a group's fit is that of its rows alone, with any threads, and one that fails is empty" {
    scatter 240 3 | append 'sin(5 * x + int(3 * z)) * y + 0.05 * noise()' | awk '{ print "day" int(3 * $3), $1, $2, $4 } END { print "dead 0 0 NaN" }' >samples
    tps-fit --auto --by=1 --report=report samples 2>said >model
    grep -q 'dead: .*left empty' said
    tps-fit -q -j 1 --auto --by=1 samples | cmp - model
    tps-eval model -R 0/1/0/1 -n 4 --error --mask=0.1 >all
    grep day1 samples | tps-fit -q --auto --report=own | tps-eval -R 0/1/0/1 -n 4 --error --mask=0.1 | agree 1e-9 - <(grep day1 all | cut -f 2-)
    [[ $(figure 'options[day1]' report) == "$(figure options own)" && $(grep -c 'dead.*NaN.NaN' all) == 16 ]]
    refused 2 'cannot hold' tps-eval model -o map.png
}

@test "names: a long table is taken in passes" {
    seq 0 599999 | awk '{ print "s" $1 % 7, int($1 / 7), $1 % 7 }' | spline-lsi -q --by=1 -T 1e4 -s 1 -R 9/9 -n 1 | agree 1e-6 - <(seq 0 6 | awk '{ print "s" $1, 9, $1 }')
}

@test "names: dates in any form are one group each, and a sorted axis of netCDF" {
    for day in 13/03/2024:13 02/03/2024:2 05/03/2024:5; do plane "${day%:*},%2,%3,${day#*:}"; done | tps-fit --by=1 >model
    printf 'when x y\n2024-03-05T00:00 8 47\n' | tps-eval model --by=when | agree 1e-9 - <(echo 2024-03-05 8 47 5)
    tps-eval model -n 3 -o cube.nc 2>said || { grep -q 'without netCDF' said && skip 'no netCDF'; }
    echo 8.5 47.5 2024-03-13 | tps-eval <(tps-fit -q --scale=1/1/864000 cube.nc) | agree 1e-6 - <(echo 8.5 47.5 2024-03-13T00:00:00 13)
}

@test "names: CSV has the names, quotes labels, defuses formulas, and reads back" {
    printf 'x,y,depth\n0,0,1\n2,0,3\n0,2,5\n2,2,7\n' | tps-fit >model
    printf 'site,x,y,note\n"Mill, ""east""",1,1,=1+1\n007,2,1,-5\n' >points
    tps-eval model --at=points --keep=site,note -e value,dx -p 4 -o out.csv
    printf '%s\r\n' site,note,x,y,depth,depth_dx "\"Mill, \"\"east\"\"\",'=1+1,1,1,4,1" 007,-5,2,1,5,1 | cmp - out.csv
    tps-eval model --at=out.csv --keep=site,note -e value,dx -p 4 --format=csv | cmp - out.csv
    [[ $(tps-eval model -n 2 --header --error -e value,quantile:0.9 -q | sed -n 1p | xargs) == 'x y depth depth_quantile:0.9 depth_error depth_quantile:0.9_error' ]]
    cat <(tps-eval model -n 3 --format=csv --part=1/2) <(tps-eval model -n 3 --format=csv --part=2/2) | cmp - <(tps-eval model -n 3 --format=csv)
    [[ $(seq 5 | nl | spline-lsi --follow -T 1 -s 1 -I 1 --format=csv | sed -n 1p) == $'x,value\r' ]]
    refused 2 'no format has that ending' tps-eval model -o map.geojson
    refused 2 'keep needs' tps-eval model -n 2 --keep=1
}

@test "names: z-scores have unit spread, and name the bad station" {
    { echo station x y v && scatter 300 2 | append 'sin(4 * x) * y + 0.05 * noise() + (NR == 77) * 0.5' | nl; } >samples
    for options in '-s auto' --auto '--auto --outliers=5' '-s auto --loss=l1'; do
        # shellcheck disable=SC2086
        tps-fit -q $options --keep=station --residuals=residuals.csv samples >model
        [[ $(head -n 1 residuals.csv) == $'station,x,y,v,v_fitted,v_leave-one-out,z-score\r' ]]
        [[ $(tail -n +2 residuals.csv | sort -t , -k 7,7g | tail -n 1 | cut -d , -f 1) == 77 ]]
        holds "($(awk -F , 'NR > 1 && $1 != 77 { s += $7 ^ 2 } END { print sqrt(s / 299) }' residuals.csv) - 1) ^ 2 < 0.3 ^ 2"
    done
}
