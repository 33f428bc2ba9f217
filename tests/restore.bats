#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-restore: the mathematics.

load helpers
load restore

@test "order 2 through an impulse is the cardinal cubic spline" {
    nodes 61 | append 'x == 30' >samples
    # Its coefficients are sqrt(3) (sqrt(3) - 2)^|k|.
    awk 'function b(t) { t = t < 0 ? -t : t; return t < 1 ? 2 / 3 - t * t + t ^ 3 / 2 : t < 2 ? (2 - t) ^ 3 / 6 : 0 }
        BEGIN { for (x = 26; x < 34; x += 0.37) {
            s = 0
            for (k = -9; k <= 9; k++) s += sqrt(3) * (sqrt(3) - 2) ^ (k < 0 ? -k : k) * b(x - 30 - k)
            printf "%.2f %.15g\n", x, s } }' >expected
    grid-restore -s 0 -a expected samples | agree 1e-12 expected -
}

@test "order 1 joins the samples by straight lines, and has no slope at them" {
    printf '0 1\n2 5\n4 2\n6 3\n' >samples
    printf '%s\n' '-1 1 0' '0 1 NaN' '1 3 2' '2 5 NaN' '3 3.5 -1.5' >expected
    grid-restore -q -r 1 -s 0 -R -1/3 -I 1 -e value,dx samples | agree 1e-12 expected -
}

@test "the separable criterion of order 1 is bilinear interpolation" {
    printf '0 0 1\n2 0 3\n0 5 4\n2 5 10\n' >samples
    printf '0.5 1\n1.5 4\n' | append '1 + x + 0.6 * y + 0.4 * x * y' '1 + 0.4 * y' 0.4 >expected
    grid-restore --separable -r 1 -s 0 -e value,dx,dxy -a expected samples | agree 1e-12 expected -
}

@test "far from the ends the result is that of tps-fit" {
    scatter 12 2 | awk '{ print 6.5 + 2 * $1, 8 + 3 * $2 }' >points
    nodes 31 0.5 25 0.8 | append 'exp(-((x - 7.5) ^ 2 + (y - 9.5) ^ 2) / 2) * (1 + noise())' >samples
    for options in '-s 0.01' '-s 0.003 -m gauss:0.2 -r 1.7' '-s 0.002 -m box:0.5/0.8' \
        '-s 0.001 --matern=1.5 -r 2.5'; do
        # shellcheck disable=SC2086 # several options
        tps-fit $options samples | tps-eval -a points >expected
        # shellcheck disable=SC2086
        grid-restore $options -a points samples | agree 2e-5 expected -
    done
}

@test "with -s 0, measuring the result again gives the input" {
    nodes 7 0.5 6 2 | append 'noise()' >samples
    for sensor in value box:0.5/2 box:0.7/0 gauss:0.3; do
        for options in -r1.3 --separable; do
            grid-restore -s 0 -m $sensor -e $sensor $options samples | agree 1e-10 samples -
            grid-restore -s 0 -m $sensor -e $sensor $options -a samples samples | agree 1e-10 samples -
        done
    done
}

@test "box pixels are the means of the zoomed result" {
    nodes 4 1 3 1 | append 'noise()' >samples
    grid-restore -s 0 -m box:1 --zoom=100 samples |
        awk 'NF { sum[int($1 + 0.5) + 4 * int($2 + 0.5)] += $3 / 10000 }
            END { for (i = 0; i < 12; i++) printf "%d %d %.10f\n", i % 4, i / 4, sum[i] }' |
        agree 3e-4 samples -
}

@test "solids with several components and unequal steps, in any order of rows" {
    nodes 4 0.5 3 1 5 3 | append 'noise()' 'x * y - z' >samples
    sort -g -k 4 samples | grid-restore -d 3 -s 0 -m box:0.5 -e box:0.5 | agree 1e-10 samples -
    cut -d ' ' -f 1-3,5 samples | grid-restore -s 0.1 --zoom=2 -e value,dz >expected
    grid-restore -d 3 -s 0.1 -e 'value[2],dz[2]' -a expected samples | agree 1e-10 expected -
}

@test "a periodic wave comes through with the gain that the aliasing sum gives" {
    # At order 1 and unit steps, S = 1 / (4 sin^2(w / 2)).
    nodes 12 | append '3 + cos(atan2(0, -1) * x / 3 + 1)' >samples
    nodes 12 | append '3 + cos(atan2(0, -1) * x / 3 + 1) / 1.25' >expected
    grid-restore -r 1 -s 0.25 --boundary=periodic --report=report samples | agree 1e-12 expected -
    holds "($(figure energy report) - 3.84) ^ 2 < 1e-20"
    holds "($(figure rms report) ^ 2 - 0.02) ^ 2 < 1e-20"
}

@test "an uneven response is convolved with the function, in the row order of a matrix" {
    printf '0 0 0\n0 6 3\n1 0 0\n' >psf
    f() { echo "sin(1.0471975511965976 * ($1) + 1) * (2 + cos(1.2566370614359172 * ($2) + 2))"; }
    nodes 6 1 5 1 | append "0.6 * $(f x y) + 0.3 * $(f x-1 y) + 0.1 * $(f x+1 y-1)" >samples
    nodes 6 1 5 1 | append "$(f x y)" >expected
    for criterion in -r2 --separable; do
        grid-restore -s 0 --psf=psf --boundary=periodic $criterion samples | agree 1e-11 expected -
    done
}

@test "mirrored ends are the periodic problem on the mirrored data" {
    nodes 5 1 4 1 | append 'noise()' >samples
    awk '{ print; print 9 - $1, $2, $3; print $1, 7 - $2, $3; print 9 - $1, 7 - $2, $3 }' samples >wide
    printf '0 1 0\n2 9 2\n0 1 0\n' >even
    for sensor in --psf=even -mgauss:0.6; do
        grid-restore -s 0.02 $sensor --zoom=3 -e value,dy samples >expected
        grid-restore -s 0.02 $sensor --boundary=periodic -e value,dy -a expected wide | agree 1e-10 expected -
    done
}

@test "a mean along an oblique line is the mean of its halves, and of the values on it" {
    nodes 6 1 5 1 | append 'noise()' >samples
    awk 'BEGIN { for (i = 0; i < 2000; i++) print 1 + (i + 0.5) / 1000, 3 - (i + 0.5) / 1000 }' >points
    grid-restore -s 0.1 -a points samples | awk '{ s += $3 } END { printf "2 2 %.12f\n", s / NR }' >expected
    grid-restore -s 0.1 -a expected -e line:2/-2 samples | tee whole | agree 1e-6 expected -
    printf '1.3 2.7\n2.3 1.7\n' | grid-restore -s 0.1 -a - -e line:0.6/-0.6,line:1.4/-1.4 samples |
        awk '{ s += NR == 1 ? 0.3 * $3 : 0.7 * $4 } END { printf "2 2 %.15f\n", s }' | agree 1e-10 whole -
}

@test "auto minimises GCV, df:N is met, and neither depends on units" {
    nodes 24 1 20 1 | append 'sin(x / 3) * cos(y / 4) + 0.2 * noise()' >samples
    grid-restore --report=best samples | awk 'NF { print $3 }' >expected
    for factor in 0.95 1.05; do
        grid-restore -s "$(awk "BEGIN { print $factor * $(figure lambda best) }")" --report=near samples >/dev/null
        holds "$(figure gcv near) > $(figure gcv best)"
    done
    awk '{ printf "%.17g %.17g %.17g\n", $1 * 1e-100, $2 * 1e-100, $3 * 1e100 }' samples | grid-restore |
        awk 'NF { printf "%.12f\n", $3 / 1e100 }' | agree 1e-6 expected -
    grid-restore -s df:37.5 --report=report samples >/dev/null
    holds "($(figure df report) - 37.5) ^ 2 < 1e-8"
    refused 1 'out of reach' grid-restore -s df:500 samples
}

@test "under an uneven response, auto and the figures go by the data and not their mirror images" {
    printf '1 0 0\n0 1 0\n0 0 1\n' >psf
    nodes 24 1 20 1 | append 'sin(x / 2 + y / 3) + 0.2 * noise()' >samples
    grid-restore --psf=psf --report=best -R -1/24/-1/20 samples >got
    awk 'FILENAME == "got" { f[$1, $2] = $3; next }
        { sum += ((f[$1 - 1, $2 - 1] + f[$1, $2] + f[$1 + 1, $2 + 1]) / 3 - $3) ^ 2 }
        END { printf "%.15f\n", sqrt(sum / FNR) }' got samples | agree 1e-11 <(figure rms best) -
    for factor in 0.85 1.15; do
        grid-restore --psf=psf -s "$(awk "BEGIN { print $factor * $(figure lambda best) }")" --report=near samples >/dev/null
        holds "$(figure gcv near) > $(figure gcv best)"
    done
}

@test "each loss, with sigmas, meets its condition for a minimum" {
    nodes 40 | append 'sin(x / 4) + 0.1 * noise() + 3 * (x % 9 == 4)' '0.5 + x % 3 / 4' >samples
    # At order 1, the slope of the loss balances 2 lambda times the second difference of the fit.
    for pair in 'l2 2*e' 'lp:3 3*e*size' 'huber:0.1 size<0.1?2*e:0.2*e/size' \
        'l1 size>1e-6?e/size:pull*pull<=1?pull:9'; do
        grid-restore -w -r 1 -s 1.5 --loss="${pair%% *}" samples | paste samples - |
            awk '{ g[NR] = $2; s[NR] = $3; f[NR] = $5 }
                END { f[0] = f[1]; f[NR + 1] = f[NR]
                    for (i = 1; i <= NR; i++) {
                        e = (f[i] - g[i]) / s[i]; size = e < 0 ? -e : e
                        pull = 3 * (f[i - 1] - 2 * f[i] + f[i + 1]) * s[i]
                        printf "%.10f\n", pull - ('"${pair#* }"') } }' |
            agree 1e-6 <(nodes 40 0) -
    done
}

@test "l1 under heavy smoothing gives the median, and equal sigmas rescale lambda" {
    printf '0 1\n1 50\n2 4\n3 2\n4 7\n' >samples
    grid-restore --loss=l1 -s 1e30 samples | agree 1e-6 <(nodes 5 | append 4) -
    grid-restore -s 0.9 samples >expected
    append 3 <samples | grid-restore -w -s 0.1 | agree 1e-12 expected -
    refused 1 'unequal sigmas' grid-restore -s df:3 -w <(append 'x + 1' <samples)
}

@test "l1 beats l2 under impulse noise" {
    nodes 40 1 40 1 | append 'sin(x / 4) * cos(y / 5)' \
        'sin(x / 4) * cos(y / 5) + 0.02 * noise() + (uniform() < 0.1 ? 5 : 0)' >samples
    error() {
        grid-restore -q -c 1,2,4 --loss="$1" samples | grep . | paste samples - |
            awk '{ sum += ($3 - $7) ^ 2 } END { print sqrt(sum / NR) }'
    }
    holds "$(error l1) < 0.03 && $(error l2) > 0.3"
}

@test "an ill-posed problem is refused, with its frequency" {
    nodes 8 0.5 4 1 | append 'noise()' >samples
    refused 1 'blind to the frequency 0\.5/0 .*smooth more' grid-restore -s 0 -m box:2/1 samples
    refused 1 'blind to the frequency 0\.5/0 .*separable' grid-restore -s 1 --separable -m box:2/1 samples
    refused 1 'blind to the frequency 1/0 ' grid-restore -s 0 --boundary=periodic --psf=<(echo 1 2 1) samples
    refused 1 'ill-posed.* amplified' grid-restore -s 0 -m gauss:2 samples
    refused 1 'sum is 0' grid-restore --psf=<(echo 1 -2 1) samples
    grid-restore -s 1e-3 -m box:2/1 samples >/dev/null
    grid-restore -s 0 -m gauss:0.85 samples 2>&1 >/dev/null | grep 'noise at the frequency'
}

@test "constant data, two samples and a large offset" {
    nodes 3 1 3 1 | append 7 | grid-restore -q --zoom=2 --loss=l1 | awk 'NF && $3 != 7 { exit 1 }'
    printf '0 0\n1 2\n' | grid-restore -s 0 -n 3 | agree 1e-12 <(printf '0 0\n0.5 1\n1 2\n') -
    nodes 9 | append 'x % 4' | grid-restore -s 0.1 -n 20 -e dx | cut -f 2 >expected
    nodes 9 | append 'x + 1e9' 'x % 4 + 1e12' | grid-restore -c 2,3 -s 0.1 -n 20 -e dx | cut -f 2 | agree 1e-5 expected -
}

@test "steps may be very unlike" {
    nodes 6 1 3 1e8 | append 'noise()' >samples
    grid-restore -s 0 -a samples samples | agree 1e-11 samples -
    refused 1 'too unlike' grid-restore -q <(nodes 3 1e-100 3 1 | append 1)
}

@test "parts and threads change no byte" {
    nodes 110 1 90 1.5 | append 'sin(x / 9) + 0.1 * noise()' >samples
    for options in --zoom=2 '-n 151/47' --loss=huber:0.1; do
        # shellcheck disable=SC2086 # several options
        grid-restore -j 1 --format=f64 $options samples >whole
        # shellcheck disable=SC2086
        for part in 1 2 3; do grid-restore -j $part --format=f64 --part=$part/3 $options samples; done | cmp whole -
    done
}

@test "wrong calls are refused" {
    nodes 4 1 4 1 | append 'x * y' >samples
    refused 2 'sensor must be' grid-restore -m dx samples
    refused 2 'one sensor' grid-restore -m value,box:1 samples
    refused 2 'must exceed 1$' grid-restore -r 1 samples
    refused 2 'so narrow' grid-restore -r 0.5 -m box:1e-12 samples
    refused 2 'at least 1e-06' grid-restore -r 1e-300 -m box:1 samples
    refused 2 'zoom cannot be combined' grid-restore --zoom=2 -n 5 samples
    refused 2 'loss does not apply' grid-restore -s 0 --loss=l1 samples
    refused 2 'tension' grid-restore --tension=1 samples
    refused 2 'dim does not apply' grid-restore --input=matrix -d 2 samples
    refused 2 'both be standard input' grid-restore --psf=- <samples
    refused 2 'may span at most' grid-restore -s 1 -e box:1e9 samples
    refused 1 'sensor spans' grid-restore -m box:1e9 samples
    refused 1 'too large' grid-restore --zoom=100000 samples
    refused 1 'odd number' grid-restore --psf=<(echo 1 1) samples
    refused 1 'standard output' bash -c 'grid-restore -s 1 samples >/dev/full'
}

@test "unequal sigmas with automatic smoothing beat leaving them out" {
    seq 200 | append 'sin(x / 12) + (x % 2 ? 0.02 : 0.5) * noise()' '(x % 2 ? 0.02 : 0.5)' >samples
    error() { grid-restore "$@" samples | awk '{ sum += ($2 - sin($1 / 12)) ^ 2 } END { print sqrt(sum / NR) }'; }
    holds "$(error -w) < $(error -c 1,2) / 3"
}

@test "a solid written as a matrix reads back as that solid" {
    printf '1 2\n3 5\n\n8 6\n7 4\n' >solid
    grid-restore --input=matrix -s 0 solid >want
    grid-restore --input=matrix -s 0 --format=matrix solid | grid-restore --input=matrix -s 0 >got
    agree 1e-12 got want
}
