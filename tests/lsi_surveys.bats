#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi on surfaces as surveys give them: steep trends, tracks, and more samples than detail.

load helpers

# tilt: adds a plane a hundred million times the noise. untilt takes it off results.
tilt() { awk 'NF { printf "%s %s %.17g\n", $1, $2, $3 + 4e6 + 1e6 * $1 - 3e5 * $2 }'; }
untilt() { awk 'NF { printf "%s %s %.17g\n", $1, $2, $3 - 4e6 - 1e6 * $1 + 3e5 * $2 }'; }

# error EXPRESSION: the RMS difference of the third column from a function of x and y.
error() { grep . | append "z - ($1)" | awk '{ sum += $4 * $4 } END { print sqrt(sum / NR) }'; }

@test "a steep plane in the values changes nothing else, under a loss too" {
    scatter 300 2 | append 'sin(5 * x) * cos(4 * y) + 0.01 * noise()' >samples
    set -- -p 17 -R 0/1/0/1 -n 5
    spline-lsi "$@" samples | grep . >want
    tilt <samples | spline-lsi "$@" | untilt | agree 1e-5 want -
    awk 'NR % 15 == 0 { $3 += 30 } 1' samples >spiked
    spline-lsi -T 0.1 --loss=l1 "$@" spiked | grep . >want
    tilt <spiked | spline-lsi -T 0.1 --loss=l1 "$@" | untilt | agree 3e-3 want -
}

@test "nor does a quadric at order 3, in a volume" {
    scatter 200 3 | append 'sin(3 * x) * cos(4 * y + z) + 0.01 * noise()' >samples
    for step in 1 0.34; do
        set -- -r 3 -T "$step" -p 17 -R 0/1/0/1/0/1 -n 3
        spline-lsi "$@" samples | grep . | cut -f 4 >want
        awk '{ printf "%s %s %s %.17g\n", $1, $2, $3, $4 + 1e6 * ($1 * $3 + $2 * $2) }' samples | spline-lsi "$@" |
            awk 'NF { printf "%.17g\n", $4 - 1e6 * ($1 * $3 + $2 * $2) }' | agree 2e-4 want -
    done
}

@test "nor does it in parts, of which the first says nothing of it, or in a sorted file" {
    scatter 20000 2 | append 'sin(5 * x) * cos(4 * y) + 0.01 * noise()' | awk 'NR <= 17000 { $2 = 0.5 } 1' >samples
    set -- -q -T 0.2 --domain=0/1/0/1
    spline-lsi "$@" -p 17 -n 5 samples | grep . >want
    tilt <samples >tilted
    spline-lsi "$@" -p 17 -n 5 tilted | untilt | agree 1e-5 want -
    for rows in 1 2,17000 '17001,$'; do sed -n "${rows}p" tilted | spline-lsi "$@" --sums; done >sums
    [ "$(grep -c '^# baseline' sums)" = 2 ]
    spline-lsi -q --merge -p 17 -n 5 sums | untilt | agree 1e-5 want -
}

@test "stored sums with a baseline still open" {
    # They are of 1e6 x - 3e5 y + x y, on a grid.
    spline-lsi --merge -s 1e-9 -R 0.5/0.5/1.5/1.5 "$DATA/models/lsi-sums-surface-2.model" | agree 1e-4 <(echo 0.5 1.5 50000.75) -
}

@test "tracks that disagree where they cross do not make coarse knots swing" {
    # Each of twelve tracks is off by up to 0.02.
    awk 'BEGIN { for (k = 0; k < 12; k++) for (t = 0; t <= 1; t += 0.004) {
        s = 0.5 + 0.45 * sin(2.4 * k) * (1 - t) + 0.45 * cos(1.7 * k) * t
        print k % 2 ? t : s, k % 2 ? s : t, 0.02 * sin(5 * k) } }' | append 'z + sin(3 * x) * y' | cut -d ' ' -f 1,2,4 >samples
    holds "$(spline-lsi -T 0.05 -R 0.1/0.9/0.1/0.9 -n 30 samples 2>warnings | error 'sin(3 * x) * y') < 0.03"
    grep -q 'lambda was raised' warnings
}

@test "a report does not change a fit whose lambda was raised" {
    awk 'BEGIN { for (k = 0; k < 8; k++) for (t = 0; t <= 1; t += 0.01) {
        s = 0.5 + 0.45 * sin(2.4 * k + 2) * (1 - t) + 0.45 * cos(1.7 * k) * t
        print k % 2 ? t : s, k % 2 ? s : t, 0.1 * sin(5 * k) } }' | append 'z + sin(3 * x) * y' | cut -d ' ' -f 1,2,4 >samples
    spline-lsi -q -T 0.05 -n 5 --report=report samples >want
    spline-lsi -q -T 0.05 -n 5 samples | agree 1e-6 want -
}

@test "by default, errors that run along tracks are not carried into the gaps" {
    # Six tracks, whose errors follow their weaving and so pass for slopes across them.
    awk 'BEGIN { for (k = 0; k < 6; k++) for (t = 0; t <= 1; t += 0.005)
        print t, k / 5 + 0.002 * sin(90 * t + k), 0.03 * sin(90 * t + k) }' | append 'z + sin(3 * x) * y' | cut -d ' ' -f 1,2,4 >samples
    holds "$(spline-lsi -q -n 30 samples | error 'sin(3 * x) * y') < 0.025"
    holds "$(spline-lsi -q -s auto -n 30 samples | error 'sin(3 * x) * y') > 0.035"
    # Beside a column of independent noise, each keeps its own rule.
    append 'x + noise()' <samples | spline-lsi -q -d 2 -n 30 --report=report | cut -f 1-3 >beside
    holds "$(error 'sin(3 * x) * y' <beside) < 0.025 && $(figure 'df[2]' report) < 20"
}

@test "but exact samples on coarse knots keep their small lambda" {
    scatter 4000 2 | append 'sin(9 * x) * cos(7 * y)' >samples
    holds "$(spline-lsi -q -T 0.05 -n 30 samples | error 'sin(9 * x) * cos(7 * y)') < 5e-4"
}

@test "one diagonal track needs few knots, and is said to be thin" {
    awk 'BEGIN { for (t = 0; t < 1; t += 0.004) print 8 * t + 0.04 * sin(25 * t), 19 * t, sin(30 * t) }' >samples
    spline-lsi --at=samples --report=report samples 2>warnings >got
    agree 0.01 samples got
    holds "$(figure cells report) < 5000"
    grep -q 'nearly lie on one line' warnings
    append 'z + 0.03 * noise()' <samples | cut -d ' ' -f 1,2,4 >noisy
    spline-lsi -q --at=samples --report=report noisy >got
    agree 0.06 samples got
    holds "$(figure cells report) < 5000"
}

@test "default knots stay coarse for a smooth surface, and find a ripple or a small peak on it" {
    scatter 3000 2 | append 'x * x - sin(2 * y) + 0.1 * noise()' >samples
    spline-lsi -n 2 --report=report samples >/dev/null
    coarse=$(figure cells report)
    holds "$coarse < 4000"
    ripple='0.3 * sin(110 * x + 20 * y)'
    append "z + $ripple" <samples | cut -d ' ' -f 1,2,4 | spline-lsi -q -n 50 --report=report >got
    holds "$(figure cells report) > $coarse && $(error "x * x - sin(2 * y) + $ripple" <got) < 0.17"
    append 'z + 9 * exp(-((x - 0.4) ^ 2 + (y - 0.6) ^ 2) / 4e-4)' <samples | cut -d ' ' -f 1,2,4 |
        spline-lsi -q -n 2 --report=report >/dev/null
    holds "$(figure cells report) > $coarse"
}
