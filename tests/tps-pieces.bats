#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Curves whose pieces are not free polynomials: tension, Matern's criterion and a raised degree.

load helpers

@test "pieces: values, slopes, means, errors and predictions are those of the dense solver" {
    printf '%s\n' '1 6.2' '2.6 6.3 @box:2.5' '3.1 6' '4.7 -0.5 @dx' '5.5 6.1 @box:0.3' '6.4 7.2' \
        '7.9 8.6 @box:1' '8.7 8.5' '9.8 7.9' >samples
    for criterion in --degree=3 --tension=0.05 '--tension=40 --degree=0' '--tension=2 --degree=2' \
        --matern=0.3 '--matern=30 --degree=-1' '--matern=2.5 -r 3 --degree=1'; do
        for solver in auto dense; do
            # shellcheck disable=SC2086 # several options
            tps-fit -q $criterion -s 1e-3 --solver=$solver --residuals=$solver.rows \
                --report=$solver.report samples |
                tps-eval -R -3.01/14 -n 12 -e value,dx,box:1.7,gauss:0.4 --error >$solver
        done
        [[ $(figure solver auto.report) == banded ]]
        agree 1e-7 auto dense
        agree 1e-7 auto.rows dense.rows
        holds "($(figure energy auto.report) / $(figure energy dense.report) - 1)^2 < 1e-16"
    done
}

@test "pieces: thousands of noisy samples with close pairs are met under any tension" {
    { scatter 2000 1 && scatter 20 1 | awk '{ printf "%.12f\n", $1 + 1e-9 }'; } | sort -gu |
        append 'sin(9 * x) + 0.1 * noise()' >samples
    for criterion in --tension=1e-4 --tension=300 --tension=1e8 --matern=0.01 --matern=1e5; do
        tps-fit $criterion samples | tps-eval --at=samples >got
        agree 1e-7 got samples
    done
}

@test "pieces: little tension gives the cubic spline, and much of it straight lines" {
    scatter 300 1 | sort -g | append 'sin(9 * x) + 0.1 * noise()' >samples
    tps-fit samples | tps-eval -n 50 >cubic
    tps-fit --tension=1e-6 samples | tps-eval -n 50 >got
    agree 1e-7 got cubic
    tps-fit -r 1 samples | tps-eval -n 50 >lines
    tps-fit --tension=1e12 samples | tps-eval -n 50 >got
    agree 1e-6 got lines
}

@test "pieces: -s auto finds the signal under tension and Matern's criterion" {
    scatter 3000 1 | append 'sin(9 * x) + 0.1 * noise()' >samples
    seq 0.05 0.1 1 | append 'sin(9 * x)' >truth
    for criterion in --tension=1e-3 --tension=100 --matern=1e-3 '--matern=5 -r 3'; do
        # shellcheck disable=SC2086 # several options
        tps-fit $criterion -s auto samples 2>warnings | tps-eval --at=truth >got
        agree 0.04 got truth
        [[ ! -s warnings ]]
    done
}

@test "pieces: a Gaussian mean among close noisy values is no reason to refuse them" {
    scatter 400 1 | sort -gu | append 'sin(9 * x) + 0.1 * noise()' >values
    echo '1.2 0.5' >mean
    { cat values && echo '1.2 0.5 @gauss:0.01'; } | tps-fit -r 3 >model
    tps-eval model --at=values >got
    agree 1e-6 got values
    tps-eval model --at=mean -e gauss:0.01 >got
    agree 1e-6 got mean
    head -200 values >means
    tps-fit -m gauss:1e-5 means | tps-eval -q --at=means -e gauss:1e-5 >got
    agree 1e-6 got means
}

@test "pieces: a long cubic is the same by the filter as by the band" {
    # A second measure, of no weight, keeps the same samples from the filter.
    scatter 20100 1 | append 'sin(9 * x) + 0.1 * noise()' '0.5 + x' >samples
    { cat samples && echo '0.5 0 1e12 @2*value'; } >mixed
    for table in samples mixed; do
        tps-fit -w -s 1e-4 --report=$table.report $table | tps-eval -R -0.1/1.1 -n 50 -e value,dx,dxx >$table.got
    done
    agree 1e-6 samples.got mixed.got
    holds "($(figure energy samples.report) / $(figure energy mixed.report) - 1)^2 < 1e-14"
    # The filter finds lambda by its own count of degrees of freedom, and the band counts them again.
    tps-fit -w -s df:30 --report=chosen samples >model
    tps-fit -w -s "$(figure lambda chosen)" --report=again mixed >model
    holds "($(figure df again) - 30)^2 < 0.01"
}

@test "pieces: coupled components in the band are those of the dense solver, and meet noisy values" {
    scatter 500 2 | append 'sin(9 * x) + 0.1 * noise()' |
        awk '{ print $1, $3, "@" $2 "*value[1]+" (NR % 50 ? "value" : "box:0.002") "[2]" }' >samples
    awk '{ print $1 + 0.0001, $2, "@value[1]" }' samples >first
    for criterion in '-r 2' --tension=9; do
        for solver in auto dense; do
            # shellcheck disable=SC2086 # several options
            tps-fit $criterion -s 1e-3 --solver=$solver --report=$solver.report samples first |
                tps-eval -R -0.1/1.1 -n 7 -e 'value,dx[1]+box:0.1[2]' --error >$solver
        done
        [[ $(figure solver auto.report) == banded ]]
        agree 1e-6 auto dense
    done
    head -300 first | cut -d ' ' -f 1,2 >expected
    { head -300 samples && head -300 first; } | tps-fit | tps-eval -q --at=expected -e 'value[1]' >got
    agree 1e-6 got expected
}

@test "pieces: covariates in the band are those of the dense solver" {
    scatter 40 3 | append 'sin(9 * x) + 2 * y - z + 0.1 * noise()' >samples
    scatter 9 3 5 >points
    for criterion in '-r 2' --matern=9; do
        for solver in auto dense; do
            # shellcheck disable=SC2086 # several options
            tps-fit $criterion --covariates=2,3 -s 1e-4 --solver=$solver --report=$solver.report samples |
                tps-eval --at=points -e value,dx --error >$solver
        done
        [[ $(figure solver auto.report) == banded ]]
        agree 1e-7 auto dense
    done
}
