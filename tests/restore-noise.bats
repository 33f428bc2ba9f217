#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# grid-restore --noise.

load helpers
load restore

# A disc under a texture that cross-validation cannot tell from the noise.
PICTURE='100 * ((x - 30) ^ 2 + (y - 25) ^ 2 < 300) + 6 * sin(x * y * y)'

@test "it minimises the unbiased estimate of the risk" {
    nodes 48 1 40 1 | append "$PICTURE + 10 * noise()" >samples
    risk() { awk "BEGIN { printf \"%.12g\", 1920 * $(figure rms "$1") ^ 2 + 200 * $(figure df "$1") }"; }
    grid-restore --noise=10 --report=best samples >/dev/null
    [[ $(figure noise best) == 10 ]]
    for factor in 0.95 1.05; do
        grid-restore -s "$(awk "BEGIN { print $factor * $(figure lambda best) }")" --report=near samples >/dev/null
        holds "$(risk near) > $(risk best)"
    done
}

@test "it is the noise of each component, and multiplies the sigmas" {
    nodes 20 1 16 1 | append 'sin(x / 3) + 0.2 * noise()' >samples
    grid-restore --noise=0.2 samples >expected
    append z <samples | grid-restore -d 2 --noise=0.2 | cut -f 1,2,4 | agree 1e-5 expected -
    append 0.05 <samples | grid-restore -w --noise=4 | agree 1e-5 expected -
}

@test "without it, auto reports an estimate" {
    nodes 48 1 40 1 | append 'sin(x / 5) * cos(y / 4) + 0.2 * noise()' | grid-restore --report=report >/dev/null
    holds "$(figure noise report) > 0.19 && $(figure noise report) < 0.21"
}

@test "it is refused where lambda is given" {
    nodes 9 | append x >samples
    refused 2 'noise' grid-restore --noise=1 -s 1 samples
    refused 2 'noise' grid-restore --noise=1 -s df:3 samples
    refused 2 'noise' grid-restore --noise=0 samples
    refused 1 'noise' grid-restore --noise=1e200 samples
}
