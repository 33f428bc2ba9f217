#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-restore under a response that is not even, with mirrored ends.

load helpers
load restore

# blur NX NY NZ 'WEIGHT DX DY DZ ...': mirrors the last column of a grid from `nodes`, and convolves it.
blur() {
    awk -v nx="$1" -v ny="$2" -v nz="$3" -v taps="$4" '
        function fold(k, n) { return k < 0 ? -1 - k : k < n ? k : 2 * n - 1 - k }
        NF { f[rows + 0] = $NF; $NF = ""; site[rows++] = $0 }
        END { count = split(taps, t, " ")
            for (i = 0; i < rows; i++) {
                sum = total = 0
                for (k = 1; k < count; k += 4) {
                    y = fold(int(i / nx) % ny - t[k + 2], ny) + ny * fold(int(i / nx / ny) - t[k + 3], nz)
                    sum += t[k] * f[fold(i % nx - t[k + 1], nx) + nx * y]
                    total += t[k]
                }
                printf "%s%.17g\n", site[i], sum / total } }'
}

rms_error() {
    paste "$1" <(grep . "$2") | awk '{ sum += ($(NF / 2) - $NF) ^ 2 } END { print sqrt(sum / NR) }'
}

@test "without smoothing, a mirrored and blurred function comes back, in one to three dimensions" {
    nodes 9 | append 'noise()' >truth
    blur 9 1 1 '3 0 0 0  1 1 0 0' <truth >samples
    grid-restore -s 0 --psf=<(echo 0 3 1) samples | agree 1e-9 truth -
    nodes 7 1 6 1 | append 'noise()' >truth
    printf '0 1 0\n0 9 3\n2 1 0\n' >psf
    blur 7 6 1 '1 0 -1 0  9 0 0 0  3 1 0 0  2 -1 1 0  1 0 1 0' <truth >samples
    for criterion in -r2 --separable; do
        grid-restore -s 0 $criterion --psf=psf samples | agree 1e-9 truth -
    done
    nodes 5 1 4 1 3 1 | append 'noise()' >truth
    printf '0 0 2\n0 0 0\n0 0 0\n0 0 0\n0 9 0\n0 0 0\n0 1 0\n0 0 0\n0 0 3\n' >psf
    blur 5 4 3 '2 1 -1 -1  9 0 0 0  1 0 -1 1  3 1 1 1' <truth >samples
    grid-restore -s 0 --psf=psf samples | agree 1e-9 truth -
}

@test "each loss, with and without sigmas, meets its condition for a minimum" {
    nodes 30 | append 'sin(x / 4) + 0.1 * noise() + 3 * (x % 9 == 4)' '0.5 + x % 3 / 4' >unequal
    cut -d ' ' -f 1,2 unequal | append 0.7 >equal
    echo 1 2 5 >psf
    # At order 1, the loss's slopes, blurred backwards, balance 2 lambda times the second difference.
    for case in 'equal l2 2*e' 'unequal l2 2*e' 'equal lp:3 3*e*size' 'unequal huber:0.1 size<0.1?2*e:0.2*e/size'; do
        read -r samples loss slope <<<"$case"
        grid-restore -w -r 1 -s 1.5 --psf=psf --loss="$loss" "$samples" | paste "$samples" - |
            awk '{ g[NR] = $2; s[NR] = $3; f[NR] = $5 }
                END { f[0] = f[1]; f[NR + 1] = f[NR]
                    for (i = 1; i <= NR; i++) {
                        e = ((f[i + 1] + 2 * f[i] + 5 * f[i - 1]) / 8 - g[i]) / s[i]; size = e < 0 ? -e : e
                        share = ('"$slope"') / s[i] / 8
                        pull[i < NR ? i + 1 : i] += share; pull[i] += 2 * share; pull[i - (i > 1)] += 5 * share }
                    for (i = 1; i <= NR; i++) printf "%.10f\n", pull[i] - 3 * (f[i - 1] - 2 * f[i] + f[i + 1]) }' |
            agree 1e-6 <(nodes 30 0) -
    done
}

@test "a diagonal smear is undone, whichever way lambda is chosen" {
    nodes 24 1 20 1 | append 'sin(x / 2 + y / 3) + cos(x / 3 - y / 2)' >truth
    awk 'BEGIN { for (i = 0; i < 25; i++) printf "%d%s", i % 6 == 0, i % 5 < 4 ? " " : "\n" }' >psf
    blur 24 20 1 '1 -2 -2 0  1 -1 -1 0  1 0 0 0  1 1 1 0  1 2 2 0' <truth |
        append 'z + 0.02 * noise()' | cut -d ' ' -f 1,2,4 >samples
    for option in -sauto --noise=0.02 -sdf:150 --loss=huber:0.05; do
        grid-restore --psf=psf $option --report=report samples >got
        holds "$(rms_error truth got) < $(rms_error truth samples) / 3"
    done
    holds "$(figure noise report) > 0.015 && $(figure noise report) < 0.025"
}

@test "components are restored separately, and threads change no byte" {
    nodes 8 1 7 1 | append 'noise()' 'x * y' >samples
    printf '1 0 0\n0 2 0\n0 1 1\n' >psf
    grid-restore -j 1 -d 2 -s 0.1 --psf=psf samples >both
    grid-restore -j 3 -d 2 -s 0.1 --psf=psf samples | cmp - both
    grid-restore -c 1,2,4 -s 0.1 --psf=psf samples | agree 1e-8 <(cut -f 1,2,4 both) -
}

@test "a response that leaves the rim unseen needs smoothing" {
    nodes 40 | append 'sin(x / 4)' >samples
    refused 1 'smooth more' grid-restore -s 0 --psf=<(echo 0 0 1) samples
    grid-restore -s 1e-6 --psf=<(echo 0 0 1) -R 1/38 samples |
        agree 1e-4 <(seq 38 | append 'sin((x + 1) / 4)') -
}
