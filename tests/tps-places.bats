#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Rotated axes, the globe and directions in tps-fit and tps-eval, judged by identities and by
# functions that the fit must reproduce.

load helpers

RAD=0.017453292519943295
EARTH=6371.0088

# places COUNT [SEED]: seeded sites, even over the globe.
places() {
    scatter "$1" 2 "${2:-1}" |
        awk -v k=$RAD '{ z = 2 * $2 - 1
            printf "%.17g %.17g\n", 360 * $1 - 180, atan2(z, sqrt(1 - z * z)) / k }'
}

# Turns the globe by 50 degrees about the axis through (0, 0), and then 100 degrees eastward.
turn_globe() {
    awk -v k=$RAD 'BEGIN { OFMT = CONVFMT = "%.17g"; c = cos(50 * k); s = sin(50 * k) }
        { x = cos($2 * k) * cos($1 * k); y = cos($2 * k) * sin($1 * k); z = sin($2 * k)
          v = c * y - s * z; w = s * y + c * z
          $1 = atan2(v, x) / k + 100; $2 = atan2(w, sqrt(x * x + v * v)) / k; print }'
}

WAVE="sin(3 * cos(y * $RAD) * cos(x * $RAD)) + cos(2 * sin(y * $RAD) + cos(y * $RAD) * sin(x * $RAD))"

@test "rotate: the fit is that of the turned and scaled coordinates" {
    new_axes() {
        awk -v k=$RAD 'BEGIN { OFMT = CONVFMT = "%.17g"; c = cos(25 * k); s = sin(25 * k) }
            { u = (c * $1 + s * $2) / 3; $2 = (c * $2 - s * $1) / 0.5; $1 = u; print }'
    }
    scatter 60 2 | append 'sin(4 * x + y)' >samples
    scatter 9 2 5 >points
    new_axes <points >turned
    for options in '-s 1e-3' '--tension=2' '-r 3 --solver=iterative --tolerance=1e-8'; do
        # shellcheck disable=SC2086
        tps-fit $options --scale=3/0.5 --rotate=25 samples >model
        # shellcheck disable=SC2086
        new_axes <samples | tps-fit $options | tps-eval --at=turned --error | cut -f 3,4 >want
        tps-eval model --error <points | cut -f 3,4 >got
        agree 1e-6 want got
    done
    head -n 1 model | grep -q 'tps-radial 3$'
}

@test "rotate: slopes and segments stay in the table's axes, and boxes are refused" {
    scatter 12 2 | append 'x * y' y x >samples
    tps-fit -m value,dx,dy --scale=2/1 --rotate=-70 samples >model
    echo 0.5 0.25 | tps-eval model -e dx,dy,dxy,line:0.6/0.4 >got
    echo 0.5 0.25 0.25 0.5 1 0.145 >want
    agree 1e-8 want got
    refused 2 'box:1 is not available in rotated axes' tps-eval model -n 2 -e box:1
    refused 2 'one angle in 2' tps-fit -m value,dx,dy --scale=2/1 --rotate=1/2/3 samples
    refused 2 'an angle in degrees' tps-fit --rotate=1/2 samples
}

@test "units: unlike axes draw a warning, unless a scale is given" {
    scatter 20 2 | awk '{ print 1000 * $1, $2, $1 }' >samples
    tps-fit samples 2>&1 >model | grep -q -e 'fold.*--scale'
    [ -z "$(tps-fit --scale=1000/1 samples 2>&1 >model)" ]
    printf '2024-01-01T00:00:0%s\n' '1 1 5' '2 3 6' '3 2 4' '4 5 5' >dated
    tps-fit dated 2>&1 >model | grep -q -e 'time axis.*--scale'
}

@test "globe: turning it changes nothing but the coordinates" {
    places 150 | append "$WAVE + 0.1 * noise()" >samples
    places 12 7 >points
    turn_globe <samples >turned-samples
    turn_globe <points >turned-points
    for options in '' '-s auto' '-r 3 -s 1e9' '--matern=0.001' '--tension=0.001' \
        '-r 1.5 --solver=iterative --tolerance=1e-8'; do
        # shellcheck disable=SC2086
        tps-fit -g $options samples | tps-eval --at=points --error | cut -f 3- >want
        # shellcheck disable=SC2086
        tps-fit -g $options turned-samples | tps-eval --at=turned-points --error | cut -f 3- >got
        agree 1e-5 want got
    done
}

@test "globe: derivatives are per km, east and north" {
    # A first spherical harmonic is free, and its Laplacian is -2 / R^2 times itself.
    places 30 | append "$EARTH^2 * cos(y * $RAD) * sin(x * $RAD)" >samples
    places 5 3 >points
    tps-fit -g -r 4 samples | tps-eval --at=points -e dx,dy,laplace >got
    append "$EARTH * cos(x * $RAD)" "-$EARTH * sin(y * $RAD) * sin(x * $RAD)" \
        "-2 * cos(y * $RAD) * sin(x * $RAD)" <points >want
    agree 1e-5 want got
}

@test "globe: measured slopes are met, and are those of the values" {
    places 25 | append "$WAVE" '1e-4 * noise()' '1e-4 * noise()' >samples
    for solver in dense iterative; do
        tps-fit -g -m value,dx,dy --solver=$solver --tolerance=1e-9 samples >model
        tps-eval model -e value,dx,dy <samples >got
        agree 1e-8 samples got
    done
    read -r lon lat _ east _ <samples
    slope=$(awk -v x="$lon" -v y="$lat" 'BEGIN { printf "%.17g %s\n%.17g %s\n", x - 1e-3, y, x + 1e-3, y }' |
        tps-eval model -p 17 | awk -v km="$EARTH" -v k=$RAD \
        'NR == 1 { a = $3 } END { printf "%.12f", ($3 - a) / (2e-3 * k * km * cos($2 * k)) }')
    holds "($slope - ($east))^2 < 1e-16"
}

@test "globe: a pole, or a site in two turns, is one site" {
    printf '%s\n' '10.1 5 1' '370.1 5 3' '0 90 4' '77 90 6' '100 -20 0' '-120 -40 2' '-60 10 1' >samples
    tps-fit -g samples >model 2>said
    grep -q '4 repeated measurements disagree' said
    printf '%s\n' '-349.9 5 2' '200 90 5' >want
    tps-eval model <want >got
    agree 1e-8 want got
}

@test "globe: the default region spans the date line the short way" {
    printf '%s\n' '170 0 1' '-175 1 2' '178 9 3' '-170 10 1' '179 4 0' '-178 3 1' >samples
    tps-fit -g samples | tps-eval -n 2 | cut -f 1,2 >got
    printf '%s\n' '170 0' '190 0' '170 10' '190 10' >want
    agree 1e-9 want got
}

@test "globe: on a small patch, scale and rotation act as in the plane" {
    scatter 200 2 | append 'sin(3 * x + 2 * y)' >plane
    scatter 6 2 9 | awk '{ print 0.25 + $1 / 2, 0.25 + $2 / 2 }' >points
    to_degrees() { # from tens of metres
        awk -v km="$EARTH" -v k=$RAD 'BEGIN { OFMT = CONVFMT = "%.17g" }
            { $1 = 40 + $1 / 100 / (km * k * 0.5); $2 = 60 + $2 / 100 / (km * k); print }'
    }
    to_degrees <points >sites
    tps-fit -r 1.5 -s 0.1 --degree=0 --scale=3/1 --rotate=30 plane | tps-eval --at=points | cut -f 3 >want
    to_degrees <plane | tps-fit -g -r 1.5 -s 0.1 --degree=0 --scale=0.03/0.01 --rotate=30 |
        tps-eval --at=sites | cut -f 3 >got
    agree 1e-5 want got
}

@test "globe: fast sums and parts agree with direct sums" {
    places 3000 | append "$WAVE" | tps-fit -g --solver=iterative >model
    grid=(-R -180/180/-90/90 -I 1)
    tps-eval model "${grid[@]}" >whole
    { tps-eval model "${grid[@]}" --part=1/2 && tps-eval model "${grid[@]}" --part=2/2; } | cmp - whole
    awk 'NF && NR % 211 == 0' whole >some
    tps-eval model --exact <some >exact
    agree 1e-6 exact some
}

@test "globe: what it cannot take is refused" {
    places 20 | append x >samples
    tps-fit -g samples >model
    awk '{ print $2, $1, $3 }' samples >swapped
    refused 1 'swapped:[0-9]+: the latitude .* may be swapped' tps-fit -g swapped
    refused 1 'may be swapped' tps-eval model --at=swapped
    refused 2 'past a pole' tps-eval model -R 0/10/80/100
    refused 1 'past a hemisphere' tps-fit -g --scale=2/1 samples
    refused 1 'past a hemisphere' tps-fit -g --auto --rotate=30 samples
    refused 2 'box:1 is not available on the globe' tps-fit -g -m box:1 samples
    append y <samples >solid
    refused 1 'two coordinates' tps-fit -g solid
}

@test "angle: the result is the direction of the fitted cosine and sine" {
    scatter 30 2 | append '340 + 60 * x * y - 360 * (x > 0.7)' >samples
    scatter 8 2 3 >points
    awk -v k=$RAD '{ printf "%s %s %.17g %.17g\n", $1, $2, cos($3 * k), sin($3 * k) }' samples |
        tps-fit -d 2 -s 1e-3 | tps-eval --at=points -e value,dx --error -p 17 |
        awk -v k=$RAD '{ a = atan2($4, $3) / k; r = $3^2 + $4^2
            printf "%.12f %.12f %.12f\n", a + 360 * (a < 0), ($3 * $6 - $4 * $5) / r / k,
                sqrt(($3 * $8)^2 + ($4 * $7)^2) / r / k }' >want
    tps-fit --angle=360 -s 1e-3 samples | tps-eval --at=points -e value,dx --error -q -p 17 | cut -f 3-5 >got
    agree 1e-7 want got
}

@test "angle: a veer through north stays near north, in residuals too" {
    printf '%s\n' '0 22' '1 23' '2 24' '3 1' '4 2' >hours
    tps-fit --angle=24 --residuals=residuals hours >model
    printf '%s\n' '0 22' '2 0' '3 1' >want
    tps-eval model <want >got
    agree 1e-8 want got
    [ "$(sed -n 3p residuals)" = "$(printf '2\t0\t0\t0')" ]
    refused 2 'dxx is not available for directions' tps-eval model -n 3 -e dxx
    refused 1 'hours:1: directions are read as values or means' tps-fit --angle=24 -m dx hours
}

@test "globe: sums over a region agree with direct ones, as far as its antipode" {
    places 1500 | awk '$1 > -60 && $1 < 80 && $2 > -30' | append "$WAVE" >samples
    for order in 1.05 1.5 1.95 2 2.7; do
        tps-fit -g -r $order -s 1 --solver=dense samples >dense
        tps-fit -g -r $order -s 1 --solver=iterative --tolerance=1e-8 samples >model
        awk '$2 == "centre" { printf "%.17g %.17g\n", $3 + 180, -$4 }' model >points
        places 20 5 >>points
        tps-eval -q dense --exact -e value,-2*value <points >want
        tps-eval -q model -e value,-2*value <points >got
        agree 2e-5 want got
    done
}

@test "globe: under --auto, one scale for all directions changes nothing" {
    places 80 | append "$WAVE + 0.1 * noise()" >samples
    tps-fit -g --auto samples | tps-eval -q -n 4 >want
    tps-fit -g --auto --scale=10 samples | tps-eval -q -n 4 >got
    agree 0.02 want got
}
