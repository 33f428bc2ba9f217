#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# tps-fit --auto on fields whose truth is known, and standard errors from local solves.

load helpers

# error MODEL TRUTH: the RMS error against rows of coordinates and true values.
error() {
    tps-eval -q "$1" --at="$2" | paste - "$2" | awk '{ e += ($(NF / 2) - $NF) ^ 2 } END { print sqrt(e / NR) }'
}

# given REPORT: the choices of a report, as options.
given() {
    figure options "$1" | tr ' ' '\n'
}

RIDGES='sin(14 * (0.866 * y - 0.5 * x)) * cos(1.732 * x + y)'

@test "auto: ridges are found, and the report repeats the fit" {
    scatter 150 2 | append "$RIDGES + 0.03 * noise()" >samples
    scatter 200 2 7 | append "$RIDGES" >truth
    tps-fit --auto --report=report samples >chosen
    tps-fit -q -s auto samples >plate
    holds "$(error chosen truth) < 0.4 * $(error plate truth)"
    holds "($(figure rotate report) - 30) ^ 2 < 9 && ($(figure noise report) - 0.03) ^ 2 < 0.01 ^ 2"
    holds "$(figure cv report) > 0.03 && $(figure cv report) < 0.15"
    mapfile -t options < <(given report)
    tps-fit "${options[@]}" samples | tps-eval -q -n 9 >again
    tps-eval -q chosen -n 9 | cmp - again
}

@test "auto: what is given stays, and the rest is chosen" {
    scatter 120 2 | append "$RIDGES + 0.03 * noise()" >samples
    tps-fit -A -r 2 -s 0 --report=report samples >model
    holds "$(figure order report) == 2 && $(figure lambda report) == 0 && $(error model samples) < 1e-6"
    holds "($(figure rotate report) - 30) ^ 2 < 25"
    tps-fit -A --scale=1/5 --report=report samples >model
    [[ $(figure scale report) == 1/5 ]]
    holds "sin(($(figure rotate report) - 120) / 57.3) ^ 2 < 0.005"
    tps-fit -A --rotate=120 -s df:30 --report=report samples >model
    holds "$(figure rotate report) == 120 && $(figure scale report) < 0.3 && ($(figure df report) - 30) ^ 2 < 0.01"
    tps-fit -A --tension=2 --report=report samples >model
    holds "$(figure order report) == 2 && ($(figure rotate report) - 30) ^ 2 < 25"
}

@test "auto: axes in unrelated units need no scale" {
    scatter 200 2 | append 'sin(4 * x) * cos(3 * y)' | awk '{ print 1e7 * $1, $2 / 100, $3 }' >samples
    scatter 100 2 7 | append 'sin(4 * x) * cos(3 * y)' | awk '{ print 1e7 * $1, $2 / 100, $3 }' >truth
    tps-fit --auto samples >model 2>said
    [[ ! -s said ]]
    holds "$(error model truth) < 0.002"
}

# A field of waves at all scales, as rough as order 1.3, which a sensor has blurred along the tracks.
@test "auto: a rough field on tracks is bridged better than by cross-validation" {
    local field=0 k
    for k in $(seq 40); do field+=" + sin(1.09 ^ $k * 2 * (x * cos(2.4 * $k) + y * sin(2.4 * $k)) + $k ^ 2) / 1.026 ^ $k"; done
    awk 'BEGIN { for (t = 0; t < 8; t++) for (i = 0; i < 50; i++) print i / 49, t / 7 + 0.06 * sin(i / 5 + t * t) }' |
        append "$field" >samples
    scatter 400 2 7 | append "$field" >truth
    tps-fit -q --auto --report=report samples >chosen
    tps-fit -q -s auto samples >plate
    holds "$(figure order report) < 2 && $(error chosen truth) < $(error plate truth)"
    # The intervals of 95% hold about that share of the truth.
    tps-eval -q --error chosen --at=truth | paste - truth >judged
    covered=$(awk '{ n += ($3 - $7) ^ 2 < (1.96 * $4) ^ 2 } END { print n / NR }' judged)
    holds "$covered > 0.87 && $covered < 0.995"
}

@test "auto: curves take a whole order, at any size" {
    scatter 8100 1 | sort -g | append 'walk += noise() * sqrt(x - last) + 0 * (last = x)' >walk
    tps-fit -q -r auto --report=report walk >model
    [[ $(figure order report) == 1 && $(figure solver report) == banded ]]
    scatter 6000 1 | append 'sin(20 * x) + 0.3 * noise()' >samples
    scatter 200 1 7 | append 'sin(20 * x)' >truth
    tps-fit --auto --report=report samples >model
    holds "$(error model truth) < 0.025 && ($(figure noise report) - 0.3) ^ 2 < 0.03 ^ 2"
}

@test "auto: bursts far apart keep their signal, and do not swing between" {
    scatter 600 1 | awk '{ printf "%.6f\n", NR % 3 * 1e7 + $1 }' | append 'sin(9 * (x % 1)) + 0.05 * noise()' >samples
    scatter 100 1 7 | awk '{ printf "%.6f\n", NR % 3 * 1e7 + $1 }' | append 'sin(9 * (x % 1))' >truth
    tps-fit -q --auto samples >model
    holds "$(error model truth) < 0.04"
    tps-eval model -n 9 | awk '$2 < -1.1 || $2 > 1.1 { exit 1 }'
}

@test "auto: sigmas, repeats, vectors and gaps in a column" {
    { scatter 70 2 && scatter 70 2; } | append 'sin(4 * x) * y + (s = NR % 2 ? 0.2 : 0.02) * noise()' \
        '1000 * (cos(3 * y) * x + s * noise())' s | awk 'NR % 9 == 0 { $4 = "NaN" } 1' >samples
    scatter 100 2 7 | append 'sin(4 * x) * y' '1000 * cos(3 * y) * x' >truth
    tps-fit -q --auto -d 2 -w samples | tps-eval --at=truth | paste - truth >both
    holds "$(awk '{ e += ($3 - $7) ^ 2 + (($4 - $8) / 1000) ^ 2 } END { print sqrt(e / NR / 2) }' both) < 0.04"
}

@test "auto: a robust loss ignores outliers in the choice too" {
    scatter 160 2 | append 'sin(4 * x) * cos(3 * y) + 0.02 * noise() + (NR % 10 == 0) * 3 + (NR == 7) * 1e30' >samples
    scatter 100 2 7 | append 'sin(4 * x) * cos(3 * y)' >truth
    for loss in l1 huber:0.03; do
        tps-fit -q --auto --loss=$loss --report=report samples >model
        holds "$(error model truth) < 0.06 && $(figure noise report) < 0.03"
    done
    grep -v 'e+30' samples | tps-fit -q --auto -r 2 --loss=l1 | tps-eval -R -90/90/-90/90 -n 3 >grid 2>said
    grep -q 'far outside' said
    [[ $(grep -c -e --auto said) == 0 ]]
}

@test "auto: slopes, means and measures of one component" {
    scatter 100 2 7 | append 'sin(3 * x + y)' >truth
    scatter 25 2 | append 'sin(3 * x + y)' '3 * cos(3 * x + y)' 'cos(3 * x + y)' >slopes
    tps-fit -q --auto -m value,dx,dy slopes >model
    holds "$(error model truth) < 5e-3"
    scatter 24 2 | append 'sin(3 * x + y) * sin(0.3) / 0.3 * sin(0.1) / 0.1' >means
    tps-fit -q --auto -m box:0.2 --report=report means >model
    holds "$(error model truth) < 0.05 && $(figure rotate report) == 0"
    scatter 80 2 | append 'sin(3 * x + y) + (NR % 2 ? y : -y)' |
        awk '{ print $0, "@value[1]" (NR % 2 ? "+" : "-") "value[2]" }' >mixed
    tps-fit -q --auto mixed | tps-eval -e 'value[1]' --at=truth | paste - truth >both
    holds "$(awk '{ e += ($3 - $6) ^ 2 } END { print sqrt(e / NR) }' both) < 0.02"
}

@test "auto: samples that say nothing get the plain fit" {
    scatter 5 2 | append 'x * y' >few
    scatter 40 2 | append '7 + x - y' >plane
    for samples in few plane; do
        tps-fit -q --auto $samples | tps-eval -q -n 4 >chosen
        tps-fit -q $samples | tps-eval -q -n 4 >plain
        agree 1e-9 chosen plain
    done
    refused 2 'too low' tps-fit --auto -r 1 plane
    refused 2 'too low' tps-fit --auto --degree=-1 plane
}

@test "auto: local standard errors are within a tenth of the dense ones" {
    scatter 1000 2 | awk '($1 - 0.4) ^ 2 + ($2 - 0.5) ^ 2 > 0.06' | append 'sin(5 * x) * y + 0.1 * noise()' >samples
    for options in '-r 1.4 -s 1e-4' '-s 0.01' '-r 2.5 -s 1e-9'; do
        read -r -a option <<<"$options"
        tps-fit "${option[@]}" samples >model
        tps-eval -q model -R -0.2/1.2/-0.2/1.2 -n 9 --error >dense
        tps-eval -q model -R -0.2/1.2/-0.2/1.2 -n 9 --error --local >near
        paste dense near | awk 'NF { n++; if (!($8 > 0.9 * $4 && $8 < 1.1 * $4)) { print; bad = 1 } } END { exit bad || n != 81 }'
    done
    for part in 1 2; do tps-eval -q model -R -0.2/1.2/-0.2/1.2 -n 9 --error --local --part=$part/2; done | cmp - near
    refused 2 'error' tps-eval model -n 3 --local
}
