#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# --mask=hull, --clip and --max-gap, and the warning of values far outside the data.

load helpers

# kept CONDITION: the rows of standard input have a value just where an awk condition holds.
kept() {
    awk 'NF { x = $1; y = $2; z = $3; rows++; if (($NF != "NaN") != ('"$1"')) { print; wrong = 1 } } END { exit wrong || !rows }'
}

@test "the hull takes in its edges, in any dimension and when it is flat" {
    printf '%s 1\n' '0 0' '8 0' '0 8' '4 4' '1 1' '2 0' >triangle
    for tool in 'tps-eval <(tps-fit triangle)' 'spline-lsi -T 4 -s 1 triangle' 'wavelet-interp triangle'; do
        bash -c "$tool -R -1/9/-1/9 -I 0.25 --mask=hull" | kept 'x >= 0 && y >= 0 && x + y <= 8'
    done
    printf '%s 1\n' '2 0 0' '-2 0 0' '0 2 0' '0 -2 0' '0 0 2' '0 0 -2' '1 1 0' | tps-fit |
        tps-eval -I 0.25 --mask=hull | kept 'sqrt(x * x) + sqrt(y * y) + sqrt(z * z) <= 2'
    printf '%s 1\n' '0 0' '1 2' '2 4' | tps-fit -q | tps-eval -R -1/3/-2/6 -I 0.5 --mask=hull | kept 'y == 2 * x && x >= 0 && x <= 2'
    printf '%s 1\n' 1 3 | tps-fit | tps-eval -R 0/4 -I 0.5 --mask=hull | kept 'x >= 1 && x <= 3'
}

@test "polygons follow the even-odd rule and keep their edges, on grids and at points" {
    printf 'x,y\n0,0\n8,0\n8,8\n0,8\n> lake\n2 2\n6 2\n4 6\n2 2\n\n# island\n10 0\n12 0\n12 2\n' >shore
    inside='(x >= 0 && x <= 8 && y >= 0 && y <= 8 && !(y > 2 && y < 2 * x - 2 && y < 14 - 2 * x)) || (x <= 12 && y >= 0 && y <= x - 10)'
    greens -R -1/13/-1/9 -I 0.25 --clip=shore >grid
    kept "$inside" <grid
    sort -k 3 grid | cut -f 1,2 | greens --clip=shore | kept "$inside"
    printf '0 0\n1 0\n> \n0 0\n' >line
    refused 1 'line:1: a ring needs three' greens -n 3 --clip=line
    refused 1 ':3: a corner' greens -n 3 --clip=<(printf '0 0\n1 0\n1 x\n')
    refused 1 'no polygons' greens -n 3 --clip=/dev/null
    refused 2 'needs two coordinates' greens -d 1 -n 3 --clip=shore
}

@test "--max-gap empties only what lies strictly inside a longer gap" {
    printf '%s 1\n' 0.9 0 0.1 0.4 1 >samples
    for tool in 'tps-eval <(tps-fit samples)' 'spline-lsi -T 0.1 -s 1 samples' 'wavelet-interp samples'; do
        bash -c "$tool -R -0.5/1.5 -I 0.05 --max-gap=0.3" | kept 'x <= 0.4 || x >= 0.9'
    done
    refused 2 'is for curves' tps-eval <(scatter 9 3 | tps-fit) -n 3 --max-gap=1
    refused 2 max-gap spline-lsi --load=none --max-gap=1
}

@test "values far outside the data draw one warning, which names only what was not given" {
    printf '%s\n' '0 0' '0.1 1' '5 0' '5.1 1' '10 0' >samples
    tps-fit samples >model
    tps-eval model -n 50 2>said >/dev/null
    [[ $(wc -l <said) == 1 ]]
    grep -E 'far outside the range of the data, 0 to 1; run tps-fit with .*-s auto.*--mask or --max-gap' said
    tps-eval model -n 50 --mask=9 2>said >/dev/null
    grep -v -e --mask said
    for harmless in '-n 50 --max-gap=1' '-n 50 -e dx' '--at=samples' '-n 50 -q'; do
        # shellcheck disable=SC2086
        tps-eval model $harmless 2>said >/dev/null
        [[ ! -s said ]]
    done
    seq 0 8 | append x >ramp
    spline-lsi -T 1 -s 1 --coefficients ramp >knots
    for tool in 'spline-lsi -T 1 -s 1 ramp' 'spline-lsi --load=knots' 'tps-eval <(tps-fit ramp)'; do
        bash -c "$tool -R 0/9.9 -n 3" 2>said >/dev/null
        [[ ! -s said ]]
        bash -c "$tool -R 0/10.1 -n 3" 2>&1 >/dev/null | grep 'run from .* to 10.1, far outside the range of the data, 0 to 8'
    done
    spline-lsi --follow -T 0.05 -s 1e-9 -I 0.5 samples 2>&1 >/dev/null | grep 'far outside the range of the data, 0 to 1'
    tps-fit --min=0 samples | tps-eval 2>&1 >/dev/null | grep -e '--max[^-]' | grep -v -e --min
    for tool in 'tps-eval <(tps-fit --angle=360 wind) -n 9' 'spline-lsi --angle=360 -T 1 -s 1e-3 wind'; do
        printf '0 350\n1 355\n2 359\n' >wind
        bash -c "$tool -R 0/4" 2>said >/dev/null
        [[ ! -s said ]]
    done
    wavelet-interp -r 3 --coefficients samples | wavelet-interp --load=- 2>&1 >/dev/null | grep 'far outside'
    printf '%s\n' 0 0 1 0 0 | grid-restore --input=matrix -s 0 -m gauss:1 2>&1 >/dev/null | grep 'far outside'
}

@test "on the globe a mask is in km, the hull has great circles for edges, and polygons serve any turn" {
    printf '%s 1\n' '170 40' '-170 40' '180 10' | tps-fit -g >model
    # A degree of latitude is 111.195 km; the great circle through the northern sites peaks at 40.4325.
    printf '%s\n' '180 10.999' '180 11.001' '-180 9.001' | tps-eval model --mask=111.195 | kept 'y < 11'
    printf '%s\n' '180 40.43' '-180 40.44' '0 -30' '540 20' | tps-eval model --mask=hull | kept 'y == 40.43 || y == 20'
    printf '%s\n' '-175 0' '-165 0' '-165 50' '-175 50' >box
    tps-eval model -I 2 --clip=box | kept 'x >= 185'
}

@test "covariates come from the bands of a raster" {
    scatter 30 3 | append 'x + y + 5 * z' | sed '1i x y height value' | tps-fit --covariates=height >model
    printf 'ncols 2\nnrows 2\nxllcenter 0\nyllcenter 0\ncellsize 1\nNODATA_value -9\n-9 0.5\n1 0\n' >heights
    tps-eval model --at=heights | agree 1e-8 <(printf '%s\n' '0 0 5' '1 0 1' '0 1 NaN' '1 1 4.5') -
    refused 2 'covariate height' tps-eval model -n 3
    greens -n 2 -e value,dx -R 1/2/1/2 -o two.nc
    refused 1 'no band named height' tps-eval model --at=two.nc
}
