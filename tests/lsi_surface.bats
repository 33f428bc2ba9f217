#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi on surfaces and volumes, and on work that is split.

load helpers

# hills COUNT: noisy samples of a surface on the unit square.
hills() {
    scatter "$1" 2 | append 'sin(5 * x) * cos(4 * y) + 0.05 * noise()'
}

@test "with fine knots and a wide domain the surface tends to that of tps-fit" {
    hills 60 >samples
    set -- -s 1e-3 samples
    tps-fit "$@" | tps-eval -n 15 >want
    # The error falls as the square of the domain's width.
    spline-lsi -T 0.04 -n 15 --domain=-1/2/-1/2 "$@" | agree 0.07 want /dev/stdin
    spline-lsi -T 0.04 -n 15 --domain=-3/4/-3/4 "$@" | agree 0.013 want /dev/stdin
}

@test "and so does a volume" {
    scatter 40 3 | append 'sin(3 * x) + y * z' >samples
    tps-fit -s 0.05 samples | tps-eval -n 5 >want
    spline-lsi -s 0.05 -T 0.2 --domain=-1.5/2.5/-1.5/2.5/-1.5/2.5 -n 5 samples >got
    agree 0.03 want got
}

@test "iterations hardly grow with the grid, across empty areas and with unequal steps" {
    hills 4000 | awk '$1 + $2 < 0.5 || $1 > 0.95' >samples
    for step in 0.04 0.005 0.04/0.004; do
        spline-lsi -T $step --domain=0/1/0/1 -s 1e-4 -n 2 --report=report samples >/dev/null
        [ "$(figure solver report)" = multigrid ]
        holds "$(figure iterations report) <= 12"
    done
}

@test "a huge lambda gives the least-squares plane" {
    # The product term is orthogonal to every plane on these sites.
    awk 'BEGIN { for (x = -2; x <= 2; x++) for (y = -2; y <= 2; y++) print x, y, 1e6 + x - 2 * y + x * y }' |
        spline-lsi -T 0.04 -s 1e30 -n 3 -R -9/9/-9/9 | grep . >got
    cut -f 1,2 got | append '1e6 + x - 2 * y' | agree 1e-5 got /dev/stdin
    # At order 4 it is a cubic, whatever the knots.
    hills 100 >samples
    spline-lsi -r 4 -T 0.5 -s 1e30 -n 4 samples >want
    spline-lsi -r 4 -T 0.02 -s 1e30 -n 4 samples | agree 1e-6 want /dev/stdin
}

@test "past a corner the surface is the plane that touches it there" {
    hills 100 | spline-lsi -T 0.1 --domain=0/1/0/1 -s 1e-3 --coefficients >model
    read -r _ _ height east north < <(spline-lsi --load=model -R 1/1/0/0 -e value,dx,dy)
    spline-lsi --load=model -R 2/3/-4/-1 -n 2 -e value,box:1,gauss:0.1,line:1/1,dxy | grep . >got
    plane="$height + $east * (x - 1) + $north * y"
    cut -f 1,2 got | append "$plane" "$plane" "$plane" "$plane" 0 | agree 1e-10 got /dev/stdin
}

@test "without smoothing the surface passes through the samples, even where multigrid stalls" {
    hills 500 >samples
    for step in 0.01 0.035; do
        spline-lsi -q -T $step -s 0 --at=samples samples | agree 1e-4 samples /dev/stdin
    done
}

@test "the stochastic trace finds nearly the lambda that the exact one does" {
    scatter 6000 2 | append 'sin(40 * x) * cos(30 * y) + 0.1 * noise()' >samples
    spline-lsi -T 0.0125 -n 2 --report=exact samples >/dev/null
    spline-lsi -T 0.007 -n 2 --report=stochastic samples >/dev/null
    holds "($(figure df stochastic) / $(figure df exact) - 1) ^ 2 < 0.1 ^ 2"
    holds "($(figure gcv stochastic) / $(figure gcv exact) - 1) ^ 2 < 0.03 ^ 2"
}

@test "the defaults recover a surface, whatever its units" {
    hills 300 >samples
    spline-lsi -R 0.1/0.9/0.1/0.9 -n 9 samples | grep . >got
    cut -f 1,2 got | append 'sin(5 * x) * cos(4 * y)' | agree 0.08 got /dev/stdin
    awk '{ printf "%.17g %.17g %.17g\n", 5e5 + 1e3 * $1, 4e6 + 1e3 * $2, $3 * 1e-100 }' samples |
        spline-lsi -R 500100/500900/4000100/4000900 -n 9 | awk 'NF { print $3 * 1e100 }' >scaled
    cut -f 3 got | agree 1e-4 scaled /dev/stdin
}

@test "a robust loss keeps outliers out of a surface" {
    hills 600 | awk 'NR % 15 == 0 { $3 += 30 } 1' >samples
    for loss in l1 huber:0.1; do
        spline-lsi -T 0.08 --loss=$loss -R 0.1/0.9/0.1/0.9 -n 9 samples | grep . >got
        cut -f 1,2 got | append 'sin(5 * x) * cos(4 * y)' | agree 0.12 got /dev/stdin
    done
}

@test "a few very precise samples are honoured, or refused where rounding would hide lambda" {
    hills 200 | append 'NR % 50 ? 1 : 1e-3' >samples
    sed 's/0.001$/1e-5/' samples >sharper
    # At sigma 1e-3 they are already all but interpolated.
    spline-lsi -w -T 0.05 -s 1e-3 -n 9 samples >want
    spline-lsi -w -T 0.05 -s 1e-3 -n 9 sharper | agree 1e-4 want /dev/stdin
    refused 1 'too unequal' spline-lsi -w -T 0.05 -s 1e-9 sharper
}

@test "cross-validation is overruled where coarse knots would swing wildly" {
    # Two neighbouring tracks disagree, and nothing holds the surface beside them.
    { scatter 40 2 | append 'x' &&
        awk 'BEGIN { for (i = 0; i < 600; i++) print i / 600, 0.5 + i % 2 / 500, i / 600 + i % 2 }'; } >samples
    spline-lsi -T 0.05 -n 21 samples 2>warnings | awk 'NF && $3 * $3 > 100 { exit 1 }'
    grep -q 'lambda was raised' warnings
}

@test "samples that do not fix the polynomial are refused" {
    scatter 30 1 | append '2 * x + 1' 'x * x' >line
    refused 1 'one line.*--order' spline-lsi line
    refused 1 'too few' spline-lsi -r 3 <<<$'0 0 1\n1 0 2\n0 1 3\n1 1 5'
    refused 1 'memory.*--knot-step' spline-lsi -T 1e-5 line
}

@test "parts and threads do not change a byte, nor does a stored model" {
    hills 3000 >samples
    set -- -n 23 -e value,dxy,line:0.1/0.2,gauss:0.02 -p 17
    spline-lsi -T 0.01 -s 1e-4 -j 1 "$@" samples >want
    for part in 1 2 3; do
        spline-lsi -T 0.01 -s 1e-4 -j $((part + 1)) --part=$part/3 "$@" samples
    done | cmp want -
    spline-lsi -T 0.01 -s 1e-4 --coefficients samples | spline-lsi --load=- "$@" | cmp want -
    spline-lsi -T 0.03 -j 1 "$@" samples | cmp - <(spline-lsi -T 0.03 -j 4 "$@" samples)
}

@test "merged parts equal one pass in every dimension, with lambda chosen too" {
    domain=0/1
    for dim in 1 2 3; do
        scatter 400 $dim | append '1e4 + sin(6 * x) + 0.1 * noise()' \
            'NR < 150 ? -1 : x * x + 0.1 * noise()' '1 + NR % 2' >samples
        set -- -q -d $dim -w --missing=-1 -T 0.25 --domain=$domain
        split -l 140 samples part-
        for part in part-a?; do spline-lsi "$@" --sums "$part" >"$part.sums"; done
        spline-lsi "$@" -n 5 samples >want
        spline-lsi -q --merge -n 5 part-ac.sums part-aa.sums part-ab.sums >got
        agree 1e-7 want got
        cat part-a?.sums | spline-lsi -q --merge -n 5 | agree 1e-7 want /dev/stdin
        domain+=/0/1
    done
}

@test "GNU parallel can split a file with a header, comments and samples outside the domain" {
    [[ $(parallel --version 2>/dev/null </dev/null) == GNU* ]] || skip 'needs GNU parallel'
    { echo 'x y z' && hills 900 | sort -n && yes '# the end of the survey' | head -n 800 || :; } >samples
    set -- -q -T 0.1 --domain=0/0.5/0/1
    spline-lsi "$@" samples >want
    HOME=$PWD parallel --pipepart -a samples --block 8k spline-lsi "$@" --sums >sums
    grep -q '^# rows 0$' sums
    spline-lsi --merge sums 2>warnings | agree 1e-7 want /dev/stdin
    grep -q "dropped $(awk 'NR > 1 && NF == 3 && $1 > 0.5' samples | wc -l) sample" warnings
}

@test "parts that do not belong together, or are cut off, are refused" {
    scatter 20 1 | append 'x * x' >samples
    spline-lsi --sums -T 0.1 --domain=0/1 samples >good
    spline-lsi --sums -T 0.2 --domain=0/1 samples >other
    refused 1 'other: part 2 .* knot step' spline-lsi --merge good other
    spline-lsi --sums -T 0.1 --domain=0/2 samples >other
    refused 1 'another domain' spline-lsi --merge good other
    spline-lsi --sums -T 0.1 --domain=0/1 -r 3 samples >other
    refused 1 'another order' spline-lsi --merge good other
    append 'x' <samples | spline-lsi --sums -d 1 -T 0.1 --domain=0/1 >other
    refused 1 'component' spline-lsi --merge good other
    head -n -3 good | cat - good >other
    refused 1 'other' spline-lsi --merge other
    spline-lsi --coefficients -s 1 samples >other
    refused 1 'lsi-sums' spline-lsi --merge other
    spline-lsi --sums -T 0.1 --domain=2/3 samples >other
    refused 1 'inside the domain' spline-lsi --merge other
}
