#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi under --min, --max, --increasing and --decreasing.

load helpers

# rain COUNT DIM SEED: noisy values of which about half are 0.
rain() {
    scatter "$1" "$2" "$3" | append 'sin(6.283 * x) + (NF > 1 ? cos(5 * y) / 2 : 0) + 0.1 * noise()' |
        awk '{ if ($NF < 0) $NF = 0; print }'
}

# objective REPORT: the misfit plus lambda J.
objective() {
    awk '{ v[$1] = $2 } END { printf "%.12g", v["rms"]^2 * v["samples"] + v["lambda"] * v["energy"] }' "$1"
}

# least < TABLE: of its last column.
least() { awk 'NF && (low == "" || $NF < low) { low = $NF } END { print low }'; }

# The direction holds the curve at 0 up to 1, which it leaves level. The smoothest way on from there
# is the cubic 3t^2/2 - t^3/2.
@test "shapes: a monotone curve has the closed form of its flat stretch" {
    printf '0 0\n1 0\n2 1\n' >samples
    printf '0.5\n1.25\n1.5\n' | append 'x < 1 ? 0 : 1.5 * (x - 1)^2 - 0.5 * (x - 1)^3' >want
    spline-lsi --increasing -T 0.001 -s 0 --report=report --at=want samples | agree 1e-3 want /dev/stdin
    holds "$(figure binding report) > 0"
    awk '{ print $1, -$2 }' samples | spline-lsi --decreasing -T 0.001 -s 0 --at=want |
        awk '{ print $1, -$2 }' | agree 1e-3 want /dev/stdin
}

@test "shapes: without smoothing, linear pieces give isotonic regression" {
    printf '0 1\n1 3\n2 2\n3 7\n4 4\n5 4\n6 9\n' | spline-lsi --increasing -r 1 -T 1 -s 0 -I 1 | cut -f 2 >got
    printf '%s\n' 1 2.5 2.5 5 5 5 9 | agree 1e-6 got /dev/stdin
}

# The free curve dips below 0 in the middle, and the bounded one rests there alone.
@test "shapes: a bound that is touched at one point acts as a sample there" {
    printf '%s\n' '-3 2.4' '-2 1' '2 1' '3 2.4' >samples
    { cat samples && echo 0 0; } | tps-fit | tps-eval -n 13 >want
    spline-lsi --min=0 -T 0.01 -s 0 -n 13 samples | agree 1e-4 want /dev/stdin
    awk '{ print $1, 5 - $2 }' samples | spline-lsi --max=5 -T 0.01 -s 0 -n 13 |
        awk '{ print $1, 5 - $2 }' | agree 1e-4 want /dev/stdin
}

@test "shapes: a surface that does not vary along y is the bounded curve" {
    rain 25 1 3 >curve
    awk '{ print $1, 0, $2; print $1, 1, $2 }' curve >surface
    spline-lsi -r 1 --min=0.2 -T 0.025 --domain=0/1 -s 0.02 -R 0.1/0.9 -n 9 curve | cut -f 2 >want
    spline-lsi -r 1 --min=0.2 -T 0.025/1 --domain=0/1/0/1 -s 0.04 -R 0.1/0.9/0.5/0.5 -n 9/1 surface |
        cut -f 3 | agree 5e-4 want /dev/stdin
}

@test "shapes: a loose bound changes nothing, and a tighter one never lowers the objective" {
    seed=0
    while read -r dim options; do
        rain 40 "$dim" $((++seed)) >samples
        # shellcheck disable=SC2086 # a list of options
        set -- -q -j 1 -n 15 --report=report $options samples
        spline-lsi "$@" >free
        before=$(objective report)
        spline-lsi --min=-9 --max=9 "$@" | cmp - free
        holds "$(figure binding report) == 0"
        for low in 0 0.2; do
            holds "$(spline-lsi --min=$low "$@" | least) >= $low"
            holds "$(objective report) > $before && $(figure binding report) > 0"
            before=$(objective report)
        done
    done <<'END'
1 -T0.01 -s1e-5
1 -T0.02 -s1e-9 -r3 --period=1
1 -T1e-7 -s1e-5 --tension=5
2 -T0.25 -s1e-4
2 -T0.125/0.5 -s1e-4 --period=1/0
3 -T1 -s1e-2 -r1
END
}

@test "shapes: a monotone curve never turns, at any order, beyond its ends and through a model" {
    for order in 1 2 3 4; do
        scatter 40 1 $order | append '(x > 0.4) + sqrt(x) + 0.2 * noise()' >samples
        spline-lsi -q -r $order --increasing --coefficients samples >model
        spline-lsi -q --load=model -R -1/2 -n 3000 |
            awk 'NR > 1 && $2 < last - 1e-9 { exit 1 } { last = $2 } END { exit NR != 3000 || last < 1.5 }'
    done
}

@test "shapes: noisy samples that are fitted as closely as can be, and gaps of a billion cells, settle" {
    scatter 60 1 | append '(x > 0.5) + 0.05 * noise()' >samples
    # Each sample is met, or else the nearer bound is.
    awk '{ print $1, ($2 < 0 ? 0 : $2 > 1 ? 1 : $2) }' samples >want
    spline-lsi -q --min=0 --max=1 -s 0 -T 1e-5 --at=samples samples | agree 1e-4 want /dev/stdin
    awk '{ printf "%.10f %s\n", $1 + 1e6 * ($1 > 0.3), $2 }' samples |
        spline-lsi -q --min=-1 --max=2 -s 1e-5 -T 1e-3 --coefficients >model
    # Where a clamp had to act, the slope would be 0.
    spline-lsi -q --load=model -n 50 -e dx | awk '$2 == 0 { exit 1 } END { exit NR != 50 }'
}

@test "shapes: parts, components and losses keep within the bounds" {
    rain 60 1 7 >samples
    set -- -T 0.02 --domain=0/1
    spline-lsi "$@" --min=0 --max=0.8 -n 30 samples >want
    spline-lsi "$@" --sums samples | spline-lsi --merge --min=0 --max=0.8 -n 30 | agree 1e-7 want /dev/stdin
    awk '{ print $1, 0.8 - $2, $2 }' samples | spline-lsi "$@" -d 1 --min=0 --max=0.8 -n 30 |
        awk '{ printf "%s %.9f\n", $1, (0.8 - $2 + $3) / 2 }' | agree 1e-4 want /dev/stdin
    # Huber's loss is the square while no error reaches its corner.
    spline-lsi "$@" --min=0 -s 1e-4 -n 30 samples >want
    spline-lsi "$@" --min=0 -s 1e-4 -n 30 --loss=huber:5 samples | agree 1e-6 want /dev/stdin
}

@test "shapes: a sample that is to be met exactly, and cannot be, is refused by its line" {
    printf '3 4\n0 1\n1 3\n1 0\n' >first
    printf '2 1.4\n' >second
    refused 1 '^spline-lsi: first:4: .*below.*smooth' spline-lsi -s 0 --min=0.5 first
    refused 1 'second:1: .*fall from first:3.*smooth' spline-lsi -s 0 --increasing first second
    refused 1 'first:3: .*rise from first:2' spline-lsi -s 0 --decreasing first
    # Repeats count by their mean, and samples outside the domain not at all.
    spline-lsi -q -s 0 --increasing -R 1/1 -n 1 first | agree 1e-5 /dev/stdin <(echo 1 1.5)
    spline-lsi -q -s 0 --increasing --min=1 --domain=1.5/3 -R 2/2 -n 1 first second | agree 1e-5 /dev/stdin <(echo 2 1.4)
}

@test "shapes: what cannot apply is refused" {
    rain 20 2 1 >surface
    refused 2 'one dimension' spline-lsi --increasing surface
    refused 2 'period' spline-lsi --increasing --period=1 -c 1,3 surface
    refused 2 'below --max' spline-lsi --min=1 --max=0 surface
    refused 2 'sums' spline-lsi --min=0 -T 1 --domain=0/1/0/1 --sums surface
    refused 2 'follow' spline-lsi --min=0 -T 1 -s 1 --follow surface
    spline-lsi -c 1,3 --period=1 -T 0.1 --domain=0/1 --sums surface >sums
    refused 2 'period' spline-lsi --merge --decreasing sums
}
