#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# The iterative solver and fast summation, through the tools.

load helpers

HILLS='sin(5 * x) * cos(3 * y) + x'

# both TOLERANCE FILE OPTION...: the two solvers give the same surface.
both() {
    local tolerance=$1 file=$2 solver
    shift 2
    for solver in dense iterative; do
        tps-fit -q --solver=$solver "$@" "$file" | tps-eval -R 0.1/0.9/0.1/0.9 -n 9 >$solver
    done
    agree "$tolerance" dense iterative
}

@test "a large fit takes the iterative path, and passes through its samples by direct sums" {
    scatter 5000 2 | append "$HILLS + 0.001 * noise()" >samples
    tps-fit --report=report samples >model
    [ "$(figure solver report)" = iterative ]
    holds "$(figure iterations report) < 20"
    tps-eval --exact model <samples >fitted
    agree 2.6e-6 samples fitted
}

@test "a small fit stays dense" {
    scatter 300 2 | append "$HILLS" | tps-fit --report=report >model
    [ "$(figure solver report)" = dense ]
}

@test "the solvers agree on vectors, sigmas and repeated rows" {
    scatter 500 2 | append "$HILLS" "1000 * x * y + noise()" "0.1 + y" >samples
    head -n 20 samples | awk '{ $3 += 0.1; print }' >repeats
    cat repeats >>samples
    both 1e-3 samples -d 2 -w -s 1e-4
    cut -f 3 dense >first
    cut -f 3 iterative >second
    agree 3e-6 first second
}

@test "the solvers agree on measures that couple components" {
    scatter 150 2 | awk '{
        print $1, $2, sin(3 * $1) * $2, "@value[1]"
        print $2, $1, $1 * $2, "@value[2]"
        print $1, 1 - $2, 3 * cos(3 * $1) * (1 - $2) + $1, "@dx[1]+dy[2]"
    }' >samples
    both 1e-5 samples -d 2 --tolerance=1e-7
}

@test "the solvers agree under each loss" {
    scatter 300 2 | append "$HILLS + 0.02 * noise() + (NR % 20 == 0)" >samples
    for loss in l1 huber:0.03 lp:4; do
        both 2e-5 samples -s 1e-3 --loss=$loss
    done
}

@test "a handful of samples, or constant ones, are no trouble to the iterative solver" {
    for count in 1 3 4 10; do
        scatter $count 2 | append "$HILLS" >samples
        both 1e-6 samples
    done
    scatter 100 2 | append 7 >samples
    both 1e-9 samples
}

@test "the iterative solver bears extreme values" {
    for size in 1e-100 1e100; do
        scatter 200 2 | append "$size * ($HILLS)" >samples
        both "$(awk "BEGIN { print 1e-5 * $size }")" samples
    done
}

@test "the stochastic trace gives nearly the exact degrees of freedom and lambda" {
    scatter 700 2 | append "$HILLS + 0.05 * noise()" >samples
    for df in 8 150; do
        tps-fit --solver=iterative -s df:$df --report=guess samples >model
        tps-fit --solver=dense -s "$(figure lambda guess)" --report=exact samples >model
        holds "($(figure df exact) / $df - 1)^2 < 0.04^2"
    done
    tps-fit --solver=iterative -s auto --report=guess samples >model
    tps-fit --solver=dense -s auto --report=exact samples >model
    holds "log($(figure lambda guess) / $(figure lambda exact))^2 < 0.3^2"
}

@test "close samples that disagree are named, and smoothing settles them" {
    scatter 600 2 | append "$HILLS" >samples
    awk 'NR == 40 { printf "%.13f %s %s\n", $1 + 1e-11, $2, $3 + 1 }' samples >twin
    cat twin >>samples
    refused 1 'samples:40 and samples:601.*-s auto' tps-fit --solver=iterative samples
    tps-fit --solver=iterative -s 1e-6 samples >model
}

@test "fast evaluation is within 1e-7 of the range, and its parts join byte for byte" {
    scatter 4000 2 | append "$HILLS + 0.01 * noise()" | tps-fit >model
    grid=(-R -0.2/1.1/0/1.3 -n 120 -p 17 -e 'value,dx')
    tps-eval "${grid[@]}" model >fast
    tps-eval "${grid[@]}" --exact model >exact
    agree 2.6e-7 exact fast
    [ "$(cksum <exact)" != "$(cksum <fast)" ]
    for part in 1 2 3; do
        tps-eval "${grid[@]}" -j $part --part=$part/3 model
    done >joined
    cmp fast joined
}

@test "rows that bring their own measures are as accurate as the rest" {
    scatter 4000 2 | append "$HILLS" | tps-fit -r 3 >model
    scatter 600 2 7 | awk '{ split("value dy 0.6*dx-0.8*dy laplace box:0.01", m); print $0, "@" m[NR % 5 + 1] }' >points
    tps-eval -p 17 model <points >fast
    tps-eval -p 17 --exact model <points >exact
    agree 2e-6 exact fast
    [ "$(grep -c . fast)" = 600 ]
}

@test "large: local solves give the leave-one-out predictions of the dense matrix" {
    scatter 600 2 | append 'sin(5 * x) * y + 0.05 * noise()' >samples
    for solver in dense iterative; do
        tps-fit -s 1e-5 --solver=$solver --residuals=$solver samples >model
    done
    agree 0.01 iterative dense
}

# rays COUNT DIM: noisy means of the squared distance from the origin, between random points.
rays() {
    paste <(scatter "$1" "$2" 1) <(scatter "$1" "$2" 2) <(scatter "$1" 1 3) | awk -v dim="$2" '{
        mean = 0.03 * ($NF - 0.5); vector = ""
        for (i = 1; i <= dim; i++) {
            a = $i; b = $(dim + i); mean += (a * a + a * b + b * b) / 3
            printf "%.9g ", (a + b) / 2; vector = vector (i > 1 ? "/" : "") sprintf("%.9g", b - a)
        }
        print mean, "@line:" vector }'
}

@test "long rays go through a grid, and give the dense solver's surface to a share of the noise" {
    rays 1200 2 >samples
    both 3e-4 samples -s 1e-5
    both 3e-4 samples -s 1e-3 --tension=3
    tps-fit -s 1e-5 --solver=iterative --report=report -j 1 samples >one
    holds "$(figure iterations report) < 20"
    tps-fit -s 1e-5 --solver=iterative --report=report -j 3 samples | cmp - one
}

@test "rays in space, and lambda chosen for rays, agree with the dense solver" {
    rays 500 3 >samples
    for solver in dense iterative; do
        tps-fit -q -s 0.01 --solver=$solver samples | tps-eval -R 0.2/0.8/0.2/0.8/0.2/0.8 -n 4 >$solver
    done
    agree 1e-3 dense iterative
    rays 1200 2 >samples
    both 3e-3 samples -s auto
}

@test "many columns of unlike sizes are each solved to their own tolerance" {
    scatter 4000 2 | awk '{ printf "%s %s 0 7", $1, $2
        for (k = 1; k <= 17; k++) printf " %.12g", 10 ^ (k - 9) * sin(k * $1 + 3 * $2); print "" }' >samples
    tps-fit -d 2 --solver=iterative samples >model
    tps-eval --exact -p 12 model <samples >fitted
    for file in samples fitted; do
        awk '{ printf "%s %s", $3, $4; for (k = 1; k <= 17; k++) printf " %.12g", $(k + 4) / 10 ^ (k - 9); print "" }' \
            $file >$file.scaled
    done
    agree 2e-6 samples.scaled fitted.scaled
}
