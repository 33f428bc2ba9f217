#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Curves within bounds, and monotone ones.
# shellcheck disable=SC2016 # the arguments of worst are awk

load helpers

# worst EXPRESSION: its greatest value over the rows, where `last` is the value of the row before.
worst() {
    awk "NR == 1 { last = \$2 } /[Nn]a[Nn]/ { exit 1 }
        { got = $1; if (NR == 1 || got > most) most = got; last = \$2 } END { print most }"
}

@test "bounded curve: it leaves a bound as the closed form does" {
    # From 0 at x = -2, a natural cubic can do no better than to touch with no slope: the curve is
    # then the clamped-free beam on each side, 3 x^2 / 2 - x^3 / 2 to the right.
    printf '%s\n' '-2 8' '0 0' '1 1' | tps-fit --min=0 | tps-eval -R 0/1 -n 5 >got
    seq 0 0.25 1 | append '1.5 * x^2 - 0.5 * x^3' >expected
    agree 2e-3 got expected
    # Monotone from rest: a cube that starts at once would overshoot no datum, but this one must wait.
    # Through (1, 1) and (1 + 1/6, 3/2 + 1/18), with a natural end, it is 0 and then x^3 from x = 0.
    printf '%s\n' '-3 0' '1 1' '1.16666666666666667 1.55555555555555556' | tps-fit --increasing |
        tps-eval -R -3/1 -n 17 >got
    seq -3 0.25 1 | append 'x > 0 ? x^3 : 0' >expected
    agree 1e-3 got expected
}

@test "bounded curve: nothing written breaks a bound or the direction, and the samples are met" {
    for seed in 1 2 3; do
        scatter 15 2 $seed | sort -g | awk '{ print $1, ($2 > 0.5 ? $2 - 0.5 : 0) }' >rain
        awk '{ print $1, (total += $2^3) }' rain >rising
        for criterion in '-r 2' '-r 3' --tension=20; do
            # shellcheck disable=SC2086 # several options
            tps-fit $criterion --min=0 --max=0.5 rain >model
            holds "$(tps-eval model -R -1/2 -n 2000 | worst '-$2 * (0.5 - $2)') <= 0"
            agree 1e-6 <(tps-eval model --at=rain) rain
            # shellcheck disable=SC2086
            tps-fit $criterion --increasing rising >model
            holds "$(tps-eval model -R -1/2 -n 2000 -p 12 | worst 'last - $2') <= 0"
            agree 1e-7 <(tps-eval model --at=rising) rising
        done
    done
}

@test "bounded curve: a limit that does not bind changes nothing, and a tighter one costs more" {
    scatter 40 1 | append 'x + 0.05 * noise()' >samples
    tps-fit -s 1 samples | tps-eval -n 30 >free
    tps-fit -s 1 --min=-1 --max=2 --increasing --report=report samples | tps-eval -n 30 >got
    cmp free got
    [[ $(figure binding report) == 0 ]]
    before=0
    for options in --min=0.1 '--min=0.1 --increasing' '--min=0.3 --increasing' '--min=0.3 --max=0.6 --increasing'; do
        # shellcheck disable=SC2086 # several options
        tps-fit -s 1e-6 $options --report=report samples >model
        cost=$(awk "BEGIN { print 40 * $(figure rms report)^2 + 1e-6 * $(figure energy report) }")
        holds "$cost > $before && $(figure binding report) > 0"
        before=$cost
    done
}

@test "bounded curve: dry months stay dry and wet ones keep their means, also round the year" {
    printf '%s\n' 0 0 3 80 120 0.1 0 45 0 0 10 2 | awk '{ print 30 * NR - 15, $1 }' >months
    for options in '' --period=360 --matern=0.02; do
        tps-fit -m box:30 --min=0 $options months | tps-eval -R 0.5/359.5 -I 1 -e box:1 >days
        awk '{ sum += $2 } NR % 30 == 0 { printf "%d %.9f\n", NR - 15, sum / 30; sum = 0 }' days >got
        agree 1e-4 got months
        holds "$(head -60 days | worst '$2') < 1e-15"
    done
}

@test "bounded curve: each component is held on its own, under a loss too" {
    scatter 30 1 | append 'int(4 * x) + 0.3 * noise() + 9 * (NR == 5)' 'x' >samples
    options=(--increasing -s 1e-4 --loss=huber:0.5)
    tps-fit -d 1 "${options[@]}" samples | tps-eval -n 40 >got
    tps-fit -c 1,2 "${options[@]}" samples | tps-eval -n 40 | append x >expected
    agree 5e-3 got expected
}

@test "bounded curve: a shape that cannot be had is refused" {
    printf '1 1\n2 1\n3 5\n4 5\n' >samples
    refused 1 'samples:[23]: no smooth curve' tps-fit -m box:1 --increasing samples
    refused 2 'whole order' tps-fit --increasing -r 1.5 samples
    refused 2 'matern' tps-fit --increasing --matern=1 samples
}

@test "bounded curve: long runs of censored values settle, and only those that bind matter" {
    seq 1500 | append 'sin(x / 160) + 0.02 * noise()' | awk '{ print $1, ($2 < 0.2 ? "<0.2" : $2) }' >samples
    tr -d '<' <samples >limits
    for options in '-s 0' '-s 1000 --min=0'; do
        # shellcheck disable=SC2086 # several options
        tps-fit $options samples | tps-eval -q --at=limits >got
        # The curve is the plain fit of the values and of the limits that it reaches, and no more.
        paste samples got | awk '!sub(/</, "", $2) || $4 > 0.2 - 1e-9 { print $1, $2 }' >reached
        holds "$(wc -l <reached) < 1200"
        # shellcheck disable=SC2086
        tps-fit $options reached | tps-eval -q --at=limits >expected
        agree 1e-3 got expected
    done
}
