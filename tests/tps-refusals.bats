#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# What tps-fit and tps-eval refuse, and how.

load helpers

model() {
    scatter 30 2 | append 'sin(3 * x) + y' >samples
    tps-fit samples >model
}

@test "refusals: bad tables name their place" {
    refused 1 'no (samples|data)' tps-fit /dev/null
    printf '%s\n' '1 2 3' '4 5 6' '7 1.2.3 9' >typo
    refused 1 'typo:3: column 2: "1.2.3"' tps-fit typo
    printf '%s\n' '1 2 3' '4 5 6' '7 8 9' '1 2' >ragged
    refused 1 'ragged:4' tps-fit ragged
    refused 1 'absent: No such file' tps-fit absent
}

@test "refusals: wrong calls exit 2 and name the option" {
    model
    while read -r pattern options; do
        # shellcheck disable=SC2086
        refused 2 "$pattern" tps-fit $options samples
    done <<END
unknown --sharpen
--smooth=-1 -s -1
--smooth=df:x -s df:x
--order=two -r two
above.1,.such.as.2 -r 1
least.is.1 --degree=0
--scale --scale=1/2/3
--scale --scale=0
convex --loss=lp:0.5 -s 1
interpolation --loss=l1
tension --tension=1 -r auto
--tolerance --tolerance=2
--solver --solver=quick
overwrite --residuals=samples
one.marker --missing=-9 --missing=-99
one.marker --missing=-9,-99
END
    refused 2 'part' tps-eval model --part=1/2 <samples
    refused 2 'one model' tps-eval model model
    refused 2 'model is 2-D' tps-eval model -d 3
    refused 2 'to a grid' tps-eval model -n 3 -c 1,2
    refused 2 'component' tps-eval model -n 3 -e 'value[2]'
}

@test "refusals: an ill-conditioned fit names its remedy, which works" {
    model
    printf '%s\n' '0.5 0.5 0' '0.5 0.50000000001 1' >>samples
    refused 1 'ill-conditioned.*-s auto' tps-fit samples
    tps-fit -s auto samples >model
}

@test "refusals: a dense problem beyond memory is refused before the work" {
    seq 400000 | awk '{ print $1 % 991, $1 % 997, 1 }' >samples
    refused 1 'needs .* GB.*iterative' tps-fit --solver=dense samples
}

@test "refusals: a model that is cut off, edited or no model at all" {
    model
    head -n -1 model >short
    refused 1 'short' tps-eval short -n 3
    sed 's/^# order 2/# order 3/' model >edited
    refused 1 'edited' tps-eval edited -n 3
    refused 1 'samples' tps-eval samples -n 3
}

@test "refusals: a robust fit has no standard errors" {
    model
    tps-fit -s 0.1 --loss=l1 samples >model
    refused 1 'least-squares' tps-eval model -n 3 --error
}

@test "refusals: a full disk is an error, and a closed pipe is quiet" {
    model
    refused 1 'No space' bash -c 'tps-fit samples >/dev/full'
    refused 1 'No space' bash -c 'tps-eval model -n 3 >/dev/full'
    refused 1 'No space' tps-fit --residuals=/dev/full samples
    refused 1 'no/such' tps-fit --residuals=no/such samples
    { tps-eval model -n 500 2>said || true; } | head -n 1 >first
    [[ -s first && ! -s said ]]
}
