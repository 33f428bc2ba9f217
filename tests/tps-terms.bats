#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Terms that --add puts beside the Green's function.

load helpers

@test "terms: a copy of Matern's kernel doubles it, which halves lambda and keeps the errors" {
    # At order 1.5 in the plane, psi is exp(-kappa r) / (2 pi kappa).
    scatter 60 2 | append 'sin(4 * x) * y + 0.1 * noise()' >samples
    tps-fit -r 1.5 --matern=4 -s 0.005 --residuals=left samples | tps-eval -n 5 --error -e value,box:0.2/0.1 >want
    for solver in iterative dense; do
        tps-fit -q -r 1.5 --matern=4 -s 0.01 --add=variance=0.039788735772974,range=0.25 --solver=$solver \
            --residuals=right samples | tps-eval -n 5 --error -e value,box:0.2/0.1 >got
        agree 1e-5 got want
    done
    agree 1e-8 right left
}

@test "terms: their axes are the table's, whatever the scale and the rotation" {
    scatter 50 2 | append 'sin(4 * x) * y' >samples
    scatter 9 2 5 >points
    term=variance=0.01,range=0.3,nu=1.5
    tps-fit --scale=3/1 --rotate=90 --add=$term,scale=1/2 samples | tps-eval --at=points -e value,dx >got
    tps-fit --scale=1/3 --add=$term,scale=2/1,rotate=90 samples | tps-eval --at=points -e value,dx >want
    agree 1e-8 got want
}

@test "terms: on a small patch of the globe they are those of the plane, in km" {
    scatter 40 2 | append 'sin(4 * x) * y' >flat
    awk '{ printf "%.15g %.15g %s\n", $1 / 111.19508, $2 / 111.19508, $3 }' flat >round
    options=(--matern=3 -s 1e-4 '--add=variance=0.01,range=0.3,scale=1/inf,rotate=25')
    tps-fit "${options[@]}" flat | tps-eval --at=flat | cut -f 3 >want
    tps-fit -g "${options[@]}" round | tps-eval --at=round | cut -f 3 | agree 1e-5 - want
}

@test "terms: a cosine that never changes is found again far away, with its means" {
    scatter 30 1 | append '2 + 3 * cos(20 * x + 1)' >samples
    echo 7.3 | append '2 + 3 * cos(20 * x + 1)' '-60 * sin(20 * x + 1)' '2 + 3 * cos(20 * x + 1) * sin(1)' >want
    tps-fit -r 1 -s 1 --add=variance=1e7,range=inf,period=0.314159265358979 samples |
        tps-eval --at=want -e value,dx,box:0.1 | agree 1e-4 - want
}

@test "terms: --auto keeps them, and its options repeat the fit" {
    scatter 150 2 | append 'sin(4 * x) + (int(8 * y) % 2) + 0.1 * noise()' 0.5 >samples
    tps-fit -q --auto -w --min=-2 --add=variance=1,range=0.2,scale=inf/1 --report=report samples >model
    grep -q '^# add variance=1,range=0.2,scale=inf/1$' model
    read -r -a options <<<"$(grep '^options' report | cut -f 2)"
    tps-eval -n 6 model >want
    tps-fit -q "${options[@]}" samples | tps-eval -n 6 | agree 1e-9 - want
}

@test "terms: what they cannot serve is refused by name" {
    scatter 20 2 | append 'x * y' y x >plane
    scatter 20 1 | append 'x * x' >curve
    term=--add=variance=1,range=1
    refused 2 'needs variance= and range=' tps-fit --add=variance=1 curve
    refused 2 'range= must be' tps-fit --add=variance=1,range=0 curve
    refused 2 'each once' tps-fit $term,colour=3 curve
    refused 2 '3 scales' tps-fit -c 1,2,3 $term,scale=1/2/3 plane
    refused 2 'for curves' tps-fit -c 1,2,3 $term,period=2 plane
    refused 2 'too rough for dx: nu must be above 1' tps-fit -m value,dx,dy $term plane
    refused 2 'box.*rotated' tps-fit -c 1,2,3 -m box:0.1/0.1 $term,scale=2/1,rotate=10 plane
    refused 2 'period.*--add' tps-fit --period=2 $term curve
    printf '%s\n' '0 0 1' '120 10 2' '240 -10 3' '0 80 4' '0 -80 1' >globe
    refused 1 hemisphere tps-fit -g $term,scale=1/2 globe
}

@test "terms: those in the place alone and the time alone cost the iterative solver few steps" {
    scatter 50 2 | append 'noise()' |
        awk '{ for (t = 0; t < 24; t++) print $1, $2, t / 24, $3 + sin(7 * t) + sin(3 * $1 + t / 9) }' >samples
    options=(-r 1.7 -s 0.01 '--add=variance=1,range=0.02,scale=1/1/inf' '--add=variance=1,range=0.002,scale=inf/inf/1')
    tps-fit "${options[@]}" --solver=dense samples | tps-eval -n 4 >want
    tps-fit "${options[@]}" --solver=iterative --report=report samples | tps-eval -n 4 | agree 1e-4 - want
    holds "$(figure iterations report) < 20"
}
