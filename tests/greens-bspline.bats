#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# greens --bspline and --separable.

load helpers

PI=3.141592653589793

# cubic T: an awk expression for the cubic B-spline at T >= 0.
cubic() {
    echo "($1 < 1 ? 2 / 3 - $1 ^ 2 + $1 ^ 3 / 2 : $1 < 2 ? (2 - $1) ^ 3 / 6 : 0)"
}

@test "bspline: order 2 on a line is the cubic B-spline, with its support and its kinks" {
    printf '%s\n' 0 0.3 1 1.9 2 2.1 1e9 | append "$(cubic x)" >want
    greens -d 1 --bspline want | agree 1e-13 want -
    printf '%s\n' '0.5 3' '1 NaN' '-1.5 1' '2 NaN' '3 0' >want
    greens -q -d 1 --bspline -e dxxx want | agree 1e-11 want -
}

@test "bspline: a box raises the degree by one" {
    printf '%s\n' 0 0.2 0.9 1.4 1.6 | append 'x < 0.5 ? 0.75 - x * x : x < 1.5 ? (1.5 - x) ^ 2 / 2 : 0' >want
    greens -d 1 -r 1 --bspline -e box:1 want | agree 1e-13 want -
}

@test "bspline: Matern of order 1 is a hyperbolic tent" {
    for kappa in 1e-3 0.7 5; do
        printf '%s\n' 0 0.25 0.8 1.5 | append "x < 1 ? (exp($kappa * (1 - x)) - exp($kappa * (x - 1))) / 2 / $kappa : 0" >want
        greens -d 1 -r 1 --matern=$kappa --bspline want | agree 1e-11 want -
    done
}

@test "bspline: at order 1 it is the discrete Laplacian of psi, singular at its five nodes alone" {
    printf '%s\n' '0.3 0.4' '1 1' '2 0' '-7.5 3' '40 -90' |
        append "-log(((x + 1) ^ 2 + y * y) * ((x - 1) ^ 2 + y * y) * (x * x + (y + 1) ^ 2) * \
            (x * x + (y - 1) ^ 2) / (x * x + y * y) ^ 4) / -(4 * $PI)" >want
    printf '0 0 NaN\n0 -1 NaN\n' >>want
    greens -q -r 1 --bspline want | agree 1e-10 want -
}

@test "bspline: in space, order 1 is the discrete Laplacian of the potential" {
    terms=
    for step in 'x + 1, y, z' 'x - 1, y, z' 'x, y + 1, z' 'x, y - 1, z' 'x, y, z + 1' 'x, y, z - 1'; do
        terms+=" - psi($step)"
    done
    printf '0.3 0.4 -0.2\n2 1 0\n' | awk "function psi(a, b, c) { return 1 / (4 * $PI * sqrt(a * a + b * b + c * c)) }
        { x = \$1; y = \$2; z = \$3; printf \"%s %.15f\\n\", \$0, 6 * psi(x, y, z) $terms }" >want
    greens -d 3 -r 1 --bspline want | agree 1e-9 want -
}

@test "bspline: at order 2 it is the squared discrete Laplacian of psi, under any measure" {
    for options in '-e value' '-e dxy' '-e box:0.5/2' '-e line:1/2' '--matern=0.8 -e gauss:0.3'; do
        centre=4
        [[ $options == --matern* ]] && centre='4 + exp(0.8) + exp(-0.8) - 2'
                awk "BEGIN { split(\"0 1 -1 0 0\", x); split(\"0 0 0 1 -1\", y)
            for (i = 1; i <= 5; i++) for (j = 1; j <= 5; j++)
                printf \"%g %g %.17g\n\", 0.7 + x[i] + x[j], -0.2 + y[i] + y[j], (i > 1 ? -1 : $centre) * (j > 1 ? -1 : $centre) }" >stencil
        # shellcheck disable=SC2086
        greens $options stencil | paste - stencil | awk '{ s += $3 * $6 } END { printf "0.7 -0.2 %.15f\n", s }' >want
        # shellcheck disable=SC2086
        greens --bspline $options want | agree 1e-9 want -
    done
}

@test "bspline: a fractional order is the binomial series of psi" {
    # The coefficients of (2 sin(w / 2))^2a, from that at 0, Gamma(2a + 1) / Gamma(a + 1)^2.
    printf '%s\n' 0 0.4 2.7 | awk -v pi=$PI 'function psi(t) { return t ? t * t * log(t * t) / (4 * pi) : 0 }
        { c = 32 / (3 * pi); s = c * psi($1)
          for (k = 1; k <= 200000; k++) { c *= (k - 2.5) / (k + 1.5); s += c * (psi($1 - k) + psi($1 + k)) }
          # The rest of the series, whose terms fall as log(k) / k^2.
          printf "%s %.12f\n", $1, s + c * k ^ 3 * (log(k) + 1) / pi }' >want
    greens -d 1 -r 1.5 --bspline want | agree 1e-8 want -
}

@test "bspline: its shifts sum to 1" {
    greens -r 1.6 --bspline -R -30.3/29.7/-30.1/29.9 -I 1 | awk '{ s += $3 } END { printf "%.9f\n", s }' | agree 1e-4 <(echo 1) -
    greens -d 1 -r 0.8 --bspline -R -3000.3/3000.7 -I 1 | awk '{ s += $2 } END { printf "%.9f\n", s }' | agree 2e-6 <(echo 1) -
}

@test "separable: psi and the B-spline are products, in any dimension" {
    scatter 5 4 | awk '{ print 2 * $1, 2 * $2, 2 * $3, 1 }' >points
    append "$(cubic x) * $(cubic y) * $(cubic z) / 6" <points >want
    greens -d 4 --separable --bspline <points | agree 1e-13 want -
    append '(x * y * z) ^ 3 / 12 ^ 4' '9 * z * (x * y * z) ^ 2 / 12 ^ 4' <points >want
    greens -d 4 --separable -e value,dxy <points | agree 1e-15 want -
    # The mean of |x y| / 4 from (-1, -1) to (2, 2).
    echo 0.5 0.5 0.25 >want
    greens -r 1 --separable -e line:3/3 want | agree 1e-12 want -
    [[ $(greens -d 3 --separable --formula) == 'product over i = 1..3 of '*'= r^3 / 12' ]]
}

@test "bspline: its formula, and wrong calls" {
    [[ $(greens -r 1.5 --bspline --formula) == 'B(w) = '*'/ |w|^2)^1.5' ]]
    refused 2 'combined' greens --bspline --tension=1 -n 3
    refused 2 'combined' greens --bspline --radial -n 3
    refused 2 'only the separable' greens --bspline -d 4 -n 3
    refused 2 'overflows' greens --bspline --matern=1e4 -n 3
    refused 2 'limit' greens --bspline -e box:5000 -n 3
    refused 2 'unbounded' greens --bspline -r 1 -e line:1/1 -n 3
}
