#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# What must change nothing else, in every tool and solver: a polynomial that the criterion leaves
# free, the origin, and the units. The data are seeded.

load helpers

# change DIM SHIFT STRETCH GAIN SLOPE: moves the coordinates, and adds a plane to the scaled values.
change() {
    awk -v dim="$1" -v shift="$2" -v stretch="$3" -v gain="$4" -v slope="$5" '{
        for (i = 1; i <= dim; i++) printf "%.17g ", shift * i + stretch * $i
        printf "%.17g\n", gain * ($NF + 1000 + slope * ($1 - (dim > 1) * $2 / 2))
    }'
}

# invariant TOLERANCE SLOPE DIM COMMAND...: the command reads `changed`, and writes the fit at its
# sites. With `samples` changed in each way, that fit changes as they do.
invariant() {
    local tolerance=$1 slope=$2 dim=$3 way
    shift 3
    cp samples changed
    "$@" >plain
    for way in "0 1 1 $slope" '4e5 2500 1e-4 0'; do
        # shellcheck disable=SC2086 # four numbers
        change "$dim" $way <samples >changed
        # shellcheck disable=SC2086
        change "$dim" $way <plain | awk '{ print $NF }' >want
        "$@" | awk '{ print $NF }' >got
        agree "$(awk -v t="$tolerance" '{ print t * $3 }' <<<"$way")" want got
    done
}

# make_samples COUNT DIM [OUTLIERS]
make_samples() {
    local across=y
    (($2 == 1)) && across=0
    scatter "$1" "$2" $(($1 + $2)) |
        append "sin(5 * x + 2 * $across) + 0.05 * noise() + ${3:-0} * (NR % 15 == 7)" >samples
}

tps() {
    tps-fit -q "$@" changed | tps-eval -q -p 17 --at=changed
}

direct() {
    "$@" -q -p 17 --at=changed changed
}

# on_knots CELLS OPTION...: spline-lsi with about so many cells a side.
on_knots() {
    local step
    step=$(awk -v cells="$1" 'NR == 1 { print ($1 > 1000 ? 2500 : 1) / cells }' changed)
    direct spline-lsi -T "$step" "${@:2}"
}

@test "tps-fit, in each solver" {
    make_samples 100 1
    invariant 1e-5 1e6 1 tps -s auto
    make_samples 200 2
    invariant 1e-5 1e6 2 tps -s auto --solver=dense
    invariant 2e-3 1e6 2 tps -s auto --solver=iterative
    invariant 1e-5 1e6 2 tps --solver=iterative
}

@test "tps-fit, on either side of the size at which the solver changes" {
    make_samples 2501 2
    change 2 0 1 1 1e5 <samples >changed
    tps -s 1e-3 --report=above | head -n 2500 >iterative
    sed -i.all '$d' changed
    tps -s 1e-3 --report=below >dense
    [ "$(figure solver below) $(figure solver above)" = 'dense iterative' ]
    # One sample more moves the fit by a share of its noise, and only nearby.
    paste dense iterative | awk '{ print ($3 - $6)^2 }' | sort -g | sed -n 1250p >median
    holds "$(cat median) < 1e-5^2"
}

# Under a loss, lambda is settled in rounds, and the fits may differ by a share of the noise.
@test "tps-fit, with outliers under l1" {
    make_samples 60 1 3
    invariant 0.05 1e5 1 tps -s auto --loss=l1
    make_samples 120 2 3
    invariant 0.05 1e5 2 tps -s auto --loss=l1 --solver=dense
    # This solver settles the noise, and so lambda, only to a tenth.
    invariant 0.1 1e5 2 tps -s df:20 --loss=l1 --solver=iterative
}

@test "spline-lsi, for curves and surfaces" {
    make_samples 200 1
    invariant 1e-3 1e6 1 direct spline-lsi
    make_samples 300 2
    invariant 5e-3 1e6 2 on_knots 16
}

@test "spline-lsi, with outliers under l1" {
    make_samples 60 1 3
    invariant 0.05 1e5 1 direct spline-lsi --loss=l1
    make_samples 120 2 3
    invariant 0.05 1e5 2 on_knots 6 --loss=l1
}

@test "wavelet-interp, for curves and surfaces" {
    make_samples 100 1
    invariant 1e-3 1e6 1 direct wavelet-interp -s df:12
    make_samples 100 2
    invariant 1e-3 1e6 2 direct wavelet-interp -s df:20 --levels=5
}

@test "grid-restore, which leaves only a constant free" {
    seq 0 143 | awk '{ print $1 % 12 / 16, int($1 / 12) / 16 }' |
        append 'sin(5 * x + 2 * y) + 0.05 * noise()' >samples
    invariant 1e-5 0 2 direct grid-restore -s auto
}
