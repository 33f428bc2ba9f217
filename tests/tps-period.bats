#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Curves that repeat.

load helpers

@test "period: the fit is the middle of many copies laid end to end" {
    printf '%s\n' '0.2 1 @box:1.5' '1.6 2.3' '3.1 0' '4.7 -0.5 @dx' '5.5 1.1 @box:0.3' '6.4 2' >samples
    for turn in $(seq -20 20); do awk -v turn="$turn" '{ $1 += 7 * turn; print }' samples; done >copies
    for options in '-r 2' '-r 3 -s 0.1' '--tension=2 --degree=0' '--matern=1 --degree=-1 -s 0.01'; do
        # shellcheck disable=SC2086 # several options
        tps-fit -q $options copies | tps-eval -R -3.05/11 -n 20 -e value,dx,box:9,gauss:0.5 >expected
        # shellcheck disable=SC2086
        tps-fit -q $options --period=7 samples | tps-eval -R -3.05/11 -n 20 -e value,dx,box:9,gauss:0.5 >got
        agree 1e-7 got expected
    done
}

@test "period: a straight ring of resistors gives the standard errors" {
    # Order 1 is a Brownian bridge between neighbours, whose variance halfway is a quarter of the
    # gap. Its scale is J / (n - 1), and J is 4^2 / 2 + 4^2 / 8.
    printf '0 0\n2 4\n' | tps-fit -r 1 --period=10 | tps-eval --error -R -4/1 -n 2 >got
    awk 'BEGIN { printf "-4 2 %.12f\n1 2 %.12f\n", sqrt(10 * 8 / 4), sqrt(10 * 2 / 4) }' >expected
    agree 1e-9 got expected
}

@test "period: the turn in which a sample is given changes nothing" {
    scatter 60 1 | append 'sin(6.2832 * x) + 0.1 * noise() + 3 * (NR == 7)' '0.1 + x / 10' >samples
    awk '{ printf "%.10f %s %s\n", $1 + NR % 5 - 2, $2, $3 }' samples >turned
    for options in '-s auto --tension=5' '-s df:6 --matern=2' '-s 1e-3 --loss=huber:1'; do
        [[ $options == *loss* ]] && errors=() || errors=(--error)
        for table in samples turned; do
            # shellcheck disable=SC2086 # several options
            tps-fit -q -w --period=1 $options --residuals=rows $table |
                tps-eval -R -1/1 -n 9 "${errors[@]}" >$table.got
            cut -f 2- rows >$table.rows
        done
        agree 1e-4 samples.got turned.got
        agree 1e-4 samples.rows turned.rows
    done
    agree 1e-9 <(cut -f 1 rows) <(cut -d ' ' -f 1 turned)
}

@test "period: one site in several turns is one site, and times take their units" {
    printf '0.1 1\n7 5\n24.1 2\n48.1 3\n' | tps-fit --period=24 2>warning | tps-eval -R 72.1/79 -n 2 >got
    agree 1e-9 got <(printf '72.1 2\n79 5\n')
    grep -q 'averaged' warning
    printf '2024-03-01T06:00 1\n2024-03-02T18:00 3\n' | tps-fit --period=1d >model
    echo 2031-07-09T12:00 | tps-eval model -e value,box:24h | cut -f 2- >got
    agree 1e-9 got <(echo 2 2)
}

@test "period: what it cannot serve is refused" {
    printf '0 1\n1 2\n2 0\n' >samples
    refused 2 'whole order' tps-fit --period=4 -r 1.5 samples
    refused 2 'period' tps-fit --period=4 -r auto samples
    refused 2 'period' tps-fit --period=4 --solver=dense samples
    refused 2 'period' tps-fit --period=4 --degree=1 samples
    refused 2 'period' tps-fit --period=4 --increasing samples
    refused 2 'period' tps-fit --period=-4 samples
    refused 2 'for curves' tps-fit --period=4 <(scatter 9 3)
    tps-fit --period=4 samples >model
    refused 2 'periods' tps-eval model -e box:1e9
}

@test "period: a mask reaches across the seam" {
    printf '0 1\n1 2\n6 0\n' | tps-fit --period=10 | tps-eval -R 7.9/19.9 -n 7 --mask=0.5 >got
    [[ $(awk '$2 != "NaN" { printf "%s ", $1 }' got) == '9.9 15.9 19.9 ' ]]
}
