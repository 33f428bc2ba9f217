#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Data on which a careless choice of lambda, or of a tolerance, gives a wrong fit or none.

load helpers

# error FILE EXPRESSION: the RMS difference between the last column and the expression.
error() {
    append "$2" <"$1" | awk '{ sum += ($NF - $(NF - 1))^2 } END { print sqrt(sum / NR) }'
}

@test "a steep plane does not loosen fast evaluation" {
    scatter 3000 2 | append 'sin(9 * x) * y + 1e6 * x' | tps-fit >model
    tps-eval -n 100 -p 17 model >fast
    tps-eval -n 100 -p 17 --exact model >exact
    agree 1e-6 exact fast
    [ "$(cksum <exact)" != "$(cksum <fast)" ]
}

@test "slopes of a rough interpolant come from fast sums, to 1e-7 of their size" {
    scatter 3000 2 | append 'sin(5 * x) * y + 0.05 * noise()' >samples
    awk 'NR <= 5 { printf "%.10f %s %s\n", $1 + 2e-5, $2, $3 + 0.1 }' samples | tps-fit samples - >model
    tps-eval -n 100 -p 17 -e dx model >fast
    tps-eval -n 100 -p 17 -e dx --exact model >exact
    agree "$(awk '$3 > most { most = $3 } END { print 1e-7 * most }' exact)" exact fast
    [ "$(cksum <exact)" != "$(cksum <fast)" ]
}

@test "small plots far apart are smoothed at their own scale" {
    field='sin(x % 1000 * 4) + cos(y % 1000 * 3)'
    scatter 600 2 | awk '{ printf "%.10f %.10f\n", $1 + 3000 * (NR % 3 == 1), $2 + 3000 * (NR % 3 == 2) }' |
        append "$field + 0.05 * noise()" >samples
    tps-fit --solver=iterative -s auto samples >model 2>said
    tps-eval model <samples >fitted
    holds "$(error fitted "$field") < 0.035"
    [ "$(grep -c noise said)" = 0 ]
}

@test "plots too far apart for double precision are refused, and not taken for noise" {
    scatter 300 2 | append 'sin(x * 4) + cos(y * 3) + 0.05 * noise()' |
        awk '{ printf "%.8f %.8f %s\n", $1 + 1e7 * (NR % 3 == 1), $2 + 1e7 * (NR % 3 == 2), $3 }' >samples
    refused 1 'fit each group of them apart' tps-fit -s auto samples
    tps-fit -r 1.5 -s auto --report=report samples >model
    holds "$(figure rms report) < 0.06"
}

@test "l1 passes over one outlier in a short series" {
    for count in 9 12 15 19 23 30; do
        scatter $count 1 $count | sort -g | append "sin(6 * x) + 0.05 * noise() + 5 * (NR == 5)" >samples
        tps-fit -q -s auto --loss=l1 samples | tps-eval --at=samples >plate
        spline-lsi -q --loss=l1 --at=samples samples >knotted
        holds "$(error plate 'sin(6 * x)') < 0.25 && $(error knotted 'sin(6 * x)') < 0.25"
    done
}

@test "stations surveyed again, a hair apart, are fitted with -s auto" {
    for gap in 1e-5 1e-6 1e-7; do
        scatter 9 2 | append 'noise()' | awk -v gap=$gap '
            function thrice(x, y, z) {
                for (k = 0; k < 3; k++) printf "%.12f %.12f %.2f\n", x + k * 3e-11, y - k * k * 2e-11, z
            }
            { thrice($1, $2, $3) }
            END { thrice($1 + gap, $2 + gap, $3 + 1) }' >samples
        tps-fit -q -s auto samples | tps-eval --at=samples | head -n 24 >fitted
        head -n 24 samples >others
        agree 0.02 others fitted
    done
}

@test "a failure does not advise the option that was given" {
    scatter 50 2 | append 'sin(5 * x) * y' >samples
    awk 'NR == 4 { printf "%.14f %s %s\n", $1 + 1e-12, $2, $3 + 1 }' samples >twin
    refused 1 'with -s auto' tps-fit samples twin
    printf '1 2\n2 none\n3 4\n4 5\n5 gap\n' >gaps
    refused 1 'as --missing' tps-fit gaps
    refused 1 'is not a number$' tps-fit --missing=-999 gaps
}

@test "lambda sought on bins recovers the surface, with the degrees of freedom of the samples" {
    scatter 16400 2 >sites
    append 'sin(3 * x) * y + 0.2 * noise()' <sites >samples
    tps-fit -s auto --report=bins samples | tps-eval -n 20 >fitted
    holds "$(error fitted 'sin(3 * x) * y') < 0.012"
    # At a given lambda the degrees of freedom are estimated on the samples themselves.
    tps-fit -s "$(figure lambda bins)" --tolerance=1e-3 --report=whole samples >model
    holds "($(figure df bins) / $(figure df whole) - 1)^2 < 0.05^2"
}

@test "rms is weighted by 1 / sigma^2, and gcv is that of one column" {
    # A line through three points leaves errors in proportion to (1, -2, 1) sigma^2: here 2, -1 and 2.
    printf '0 0 2\n1 3 1\n2 0 2\n' | tps-fit -w -s 1e12 --report=report >model
    holds "($(figure rms report) - sqrt(2))^2 < 1e-12"
    scatter 30 1 | append 'sin(5 * x) + 0.1 * noise()' | awk '{ print $1, $2, $2 }' >samples
    tps-fit -c 1,2 -s df:6 --report=one samples >model
    tps-fit -d 1 -s df:6 --report=two samples >model
    holds "($(figure gcv two) / $(figure gcv one) - 1)^2 < 1e-18"
}

@test "tracks that wander a little take few more iterations than scattered samples" {
    scatter 4000 1 | append 'int((NR - 1) / 1000)' |
        awk '{ printf "%.10f %.10f\n", (NR - 1) % 1000 / 1000, $2 / 10 + 3e-4 * $1 }' |
        append 'sin(5 * x) * cos(9 * y)' | tps-fit --solver=iterative --report=report >model
    holds "$(figure iterations report) < 20"
}
