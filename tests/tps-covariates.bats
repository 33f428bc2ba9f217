#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Covariates in tps-fit and tps-eval. Adding a multiple of one to the values must add just that to
# the fit, and nothing to its errors.

load helpers

stations() { # COUNT
    echo 'x y height t'
    scatter "$1" 3 | awk '{ print $1, $2, 2000 * $3 }' | append 'sin(3 * x + y) + 0.05 * noise()'
}

@test "covariates: a multiple of one passes through every solver, loss and choice" {
    stations 120 >plain
    awk 'NR == 1 { print; next } { printf "%s %s %s %.17g\n", $1, $2, $3, $4 - 0.0065 * $3 }' plain >lapsed
    scatter 7 3 4 | awk '{ print $1, $2, 3000 * $3 }' >points
    for options in '' '-s auto' '-s 1e-3 --solver=iterative' '-s 1e-3 --loss=huber:0.05' '-g -s 10' --auto; do
        for file in plain lapsed; do
            # shellcheck disable=SC2086
            tps-fit --covariates=height $options --report=$file.report $file |
                tps-eval -q --at=points >$file.values
        done
        paste points plain.values | awk '{ printf "%.12f\n", $NF - 0.0065 * $3 }' >want
        awk '{ print $NF }' lapsed.values >got
        agree 1e-4 want got
        holds "($(figure 'slope[height]' plain.report) - ($(figure 'slope[height]' lapsed.report)) - 0.0065)^2 < 1e-15"
    done
}

@test "covariates: a left-out sample is predicted as --residuals says, with errors that ignore the slope" {
    stations 30 >samples
    tps-fit --covariates=3 -s 1e-3 --residuals=residuals samples >model
    head -n 30 samples | tps-fit --covariates=3 -s 1e-3 >rest
    tail -n 1 samples | tps-eval rest | awk '{ print $NF }' >want
    tail -n 1 residuals | awk '{ print $NF }' >got
    agree 1e-8 want got
    # Far beyond the covariate's range the slope's own error rules, and grows in proportion.
    printf '0.5 0.5 1e7\n0.5 0.5 2e7\n' | tps-eval -q model --error >errors
    holds "$(awk 'NR == 1 { a = $NF } END { print ($NF / a - 2)^2 }' errors) < 1e-5"
}

@test "covariates: points give them by name, and one that lacks them has no value" {
    echo 'a x t b y' >samples
    scatter 12 4 | awk '{ printf "%s %s %.12f %s %s\n", $3, $1, 1 + $1 + 2 * $3 - 3 * $4, $4, $2 }' >>samples
    tps-fit -c x,y,t --covariates=a,b samples >model
    printf 'b,y,x,a\n1,0,2,5\n,0,2,5\n' | tps-eval -q model -e value,dx | awk '{ print $(NF - 1), $NF }' >got
    printf '10 1\nNaN NaN\n' >want
    agree 1e-7 want got
    refused '1|2' 'covariate' tps-eval model -n 3
}

@test "covariates: one site may have several, under smoothing" {
    scatter 300 2 | awk '{ for (z = 0; z < 3; z++) printf "%s %s %d %.12f\n", $1, $2, z, sin(3 * $1) + 2 * z }' >masts
    refused 1 'masts:2: .* depends on other measurements' tps-fit --covariates=3 masts
    for solver in dense iterative; do
        tps-fit --covariates=3 -s 1e-5 --solver=$solver --report=report masts >model
        holds "($(figure 'slope[3]' report) - 2)^2 < 1e-9"
    done
}

@test "covariates: one that says nothing new is refused by name" {
    { echo 'x y a b flat tilt t'; scatter 20 3 | append '0.3048 * z + 5' 7 'x - 2 * y' 'x * y'; } >samples
    refused 1 'covariate flat is constant' tps-fit -c x,y,t --covariates=a,flat samples
    refused 1 'covariate tilt follows from the coordinates' tps-fit -c x,y,t --covariates=tilt samples
    refused 1 'covariate b follows from' tps-fit -c x,y,t --covariates=a,b samples
}

@test "covariates: every file must give as many" {
    scatter 8 4 >numbers
    scatter 8 2 | awk '{ print $1, $2, "2024-01-0" NR, "12:00" }' >dated
    refused 1 'dated: --covariates gives other columns' tps-fit --covariates=3,4 numbers dated
    refused 1 'numbers: --covariates gives other columns' tps-fit --covariates=3,4 dated numbers
}
