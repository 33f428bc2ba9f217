#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# wavelet-interp -s auto on evenly spaced samples, and what no fit depends on.

load helpers
load wavelet

LEVELS='8 * (x % 41 < 17) - 5 * (x % 67 > 30)'

@test "level stretches get a threshold in Haar's basis, which the report repeats" {
    seq 150 | awk '$1 % 29' | append "$LEVELS" >truth
    append 'y + 0.3 * noise()' <truth | cut -d ' ' -f 1,3 >samples
    wavelet-interp -s auto --shifts=16 --report=report -a truth samples >chosen
    [[ $(for key in wavelet levels domain; do figure $key report; done | xargs) == 'haar 8 0.5/256.5' ]]
    holds "$(rms_error truth chosen) < 0.15"
    options=(-s "$(figure lambda report)")
    for key in wavelet order levels domain adapt threshold shifts; do
        options+=("--$key=$(figure "$key" report)")
    done
    wavelet-interp "${options[@]}" -a truth samples | agree 1e-9 chosen -
}

@test "components may differ in their levels, and still share a model" {
    seq 200 | append "$LEVELS + 0.3 * noise()" 'sin(x / 5) + 0.1 * noise()' >samples
    wavelet-interp -d 1 -s auto --wavelet=haar --shifts=8 --report=report --coefficients samples >model
    holds "$(figure 'levels[1]' report) < $(figure levels report)"
    seq 200 | append "$LEVELS" 'sin(x / 5)' >truth
    wavelet-interp --load=model -R 1/200 -I 1 | agree 0.7 truth -
}

@test "a given domain is kept, and exact values stay exact" {
    seq 40 | append '3 * (x > 25)' >samples
    wavelet-interp -s auto --domain=0/50 --shifts=2 --coefficients samples | grep -E 'domain-high.50$'
    wavelet-interp -s auto --shifts=2 -a samples samples | agree 0.01 samples -
}

@test "a line, a shift and other units change no automatic choice" {
    seq 60 | append '2 * (x > 35) + sin(x / 6) + 0.1 * noise()' >even
    awk '$1 % 5 > 1 { print $1 + sin($1) / 2, $2 }' even >uneven
    for samples in even uneven; do
        wavelet-interp -s auto --shifts=2 -n 50 $samples | cut -f 2 >expected
        awk '{ printf "%.17g %.17g\n", 1e6 + 64 * $1, 1e5 + 3e4 * $1 + 100 * $2 }' $samples |
            wavelet-interp -s auto --shifts=2 -n 50 -p 17 |
            awk '{ printf "%.9f\n", ($2 - 1e5 - 3e4 * ($1 - 1e6) / 64) / 100 }' | agree 1e-5 expected -
    done
}

@test "a plane changes nothing else" {
    scatter 60 2 | append '(x > y) + 0.1 * noise()' >plain
    wavelet-interp -s 0.01 --threshold=0.02 --levels=4 -n 5 plain >expected
    awk '{ printf "%s %s %.17g\n", $1, $2, $3 + 1e5 * $1 - 3e4 * $2 }' plain |
        wavelet-interp -s 0.01 --threshold=0.02 --levels=4 -n 5 -p 17 |
        awk 'NF { printf "%s %s %.9f\n", $1, $2, $3 - 1e5 * $1 + 3e4 * $2 }' | agree 1e-6 expected -
}

@test "rms is weighted by the sigmas" {
    seq 20 | append 'noise()' '1 + x % 3' >samples
    wavelet-interp -w -s 0.01 --report=report -a samples samples | paste samples - |
        awk '{ sum += (($5 - $2) / $3) ^ 2; all += $3 ^ -2 } END { printf "%.12f\n", sqrt(sum / all) }' >expected
    figure rms report | agree 1e-9 expected -
}

@test "mirrored bases keep a cubic and meet the samples, and are not the plain ones" {
    seq 0 63 | append '(x / 32 - 1) ^ 3' '(x > 20) + 0.1 * noise()' >samples
    wavelet-interp -c 1,3 --wavelet=d8m --shifts=2 -a samples samples | agree 1e-8 <(cut -d ' ' -f 1,3 samples) -
    wavelet-interp -c 1,2 -r 3 --wavelet=d8m --threshold=1e-5 --shifts=4 -R 10/50 -I 0.5 samples |
        agree 1e-3 <(seq 10 0.5 50 | append '(x / 32 - 1) ^ 3') -
    for name in d8 d8m; do wavelet-interp -c 1,3 --wavelet=$name --threshold=0.03 --shifts=2 samples >$name; done
    holds "$(rms_error d8 d8m) > 1e-3"
    scatter 40 2 | append 'x > y' >plane
    wavelet-interp --wavelet=d6m --shifts=2 -a plane plane | agree 1e-7 plane -
    refused 2 'unknown wavelet' wavelet-interp --wavelet=haarm samples
}
