#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Kalman's filter, which solves curves with added terms, against the dense solver.

load helpers

# both TOLERANCE 'FIT OPTIONS' EVAL OPTION...: the two solvers agree on the file `samples`.
both() {
    local tolerance=$1 words
    read -r -a words <<<"$2"
    shift 2
    tps-fit -q "${words[@]}" --report=report --residuals=left samples | tps-eval -q "$@" >got
    [ "$(figure solver report)" = kalman ]
    tps-fit -q "${words[@]}" --solver=dense --residuals=right samples | tps-eval -q "$@" >want
    agree "$tolerance" got want
    agree "$tolerance" left right
}

series() {
    scatter "$1" 1 | awk '$1 < 0.4 || $1 > 0.6 { print 10 * $1 }' | append 'sin(5 * x) + x / 3 + 0.2 * noise()'
}

@test "states: values, slopes and errors of every kind of chain, beyond the ends too" {
    series 150 >samples
    for main in '-r 1' '-r 1 --degree=2' '-r 2' '-r 3 --scale=2' '-r 1 --matern=0.5 --degree=-1' '-r 3 --matern=2'; do
        both 1e-7 "$main -s 0.05 --add=variance=0.4,range=0.7 --add=variance=1/0/0.2,range=9,period=1.3 --add=variance=0.3/0.1,range=inf,period=2.1" -R -1.5/12 -n 41 -e value,dx --error
    done
    both 1e-6 '-r 3 -s 0.05 --add=variance=0.4,range=0.7,nu=2.5 --add=variance=1,range=9,nu=2.5,period=1.3' \
        -R -1.5/12 -n 41 -e value,dx,dxx,3*value-dx --error
    both 1e-6 '-r 2 -s 0 --add=variance=0.4,range=0.7 --add=variance=1,range=9,nu=1.5,period=1.3' \
        -R 1/9 -n 41 -e dxx
}

@test "states: means and their errors" {
    series 150 >samples
    for main in '-r 1' '-r 2' '-r 2 --matern=1'; do
        options="$main -s 0.05 --add=variance=0.4,range=0.7 --add=variance=0.3/0.1,range=inf,period=2.1"
        both 1e-7 "$options" -R -1.5/12 -n 23 -e box:1.7,gauss:0.3,value-box:0.4
        both 2e-3 "$options" -R -1.5/12 -n 23 -e box:1.7,gauss:0.3,value-box:0.4 --error
    done
}

@test "states: weights, covariates, missing channels, losses, df and bounds" {
    term=--add=variance=1,range=9,period=1.3
    series 120 | append 'x > 7 && x < 8 ? "NaN" : cos(x)' | sed 's/ 0$/ NaN/' >samples
    both 1e-7 "-d 1 -r 1 -s 0.1 $term" -n 31 --error
    series 120 | append 'cos(9 * x)' '1 + x' >samples
    cut -d ' ' -f 1,3 samples | awk '{ print $1 + 0.01, $2 }' >points
    both 1e-7 "--covariates=3 -w -s 0.1 $term" --at=points --error
    series 120 >samples
    both 1e-4 "-r 1 -s df:30 $term" -n 31
    both 1e-4 "-r 1 -s 0.5 --loss=huber:0.1 $term" -n 31
    both 1e-2 "-r 1 -s 0.1 --min=0.5 $term" -n 31
}

@test "states: a long series, in any order of points and on any threads" {
    series 3000 >samples
    scatter 5000 1 3 | awk '{ print 11 * $1 }' >points
    options='-r 2 -s 0.01 --add=variance=0.1,range=0.2 --add=variance=1,range=90,period=1.3'
    both 1e-6 "$options" --at=points --error
    # shellcheck disable=SC2086 # the options are words
    tps-fit $options samples | tps-eval -j 1 --at=<(head -n 99 points) --error | cmp - <(head -n 99 got)
}
