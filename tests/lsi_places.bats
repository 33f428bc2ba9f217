#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi on series with long gaps, along periods, on the globe and on directions.

load helpers

TAU=6.283185307179586

# bursts COUNT APART: bursts of 100 noisy samples of sin(t), a tenth apart.
bursts() {
    awk -v count="$1" -v apart="$2" 'BEGIN {
        for (b = 0; b < count; b++) for (i = 0; i < 100; i++) printf "%.1f %.1f\n", b * apart + i / 10, i / 10 }' |
        append 'sin(y) + 0.05 * noise()' | cut -d ' ' -f 1,3
}

@test "gaps: default knots keep the signal in bursts a month apart, at any order and under a loss" {
    bursts 4 2592000 >samples
    awk 'NR % 100 > 5 && NR % 100 < 95 { print $1, sin((NR - 1) % 100 / 10) }' samples >truth
    for options in -r2 -r3 --tension=0.1 --loss=huber:0.1; do
        spline-lsi -q "$options" --at=truth samples >got
        agree 0.06 got truth
    done
}

@test "gaps: a billion empty cells give the smoothing spline of tps-fit, in the gaps too" {
    bursts 3 1000 >samples
    printf '%s\n' 3.33 12 500 995 1004.2 1700 2020 >points
    tps-fit -s 0.1 --report=exact samples | tps-eval -q --at=points -e value,dx,box:30 >want
    spline-lsi -q -T 2e-6 -s 0.1 --report=report --coefficients samples >model
    spline-lsi -q --load=model --at=points -e value,dx,box:30 | agree 1e-5 want /dev/stdin
    holds "$(figure cells report) > 1e9 && $(wc -l <model) < 30000"
    holds "($(figure df report) - $(figure df exact))^2 < 1e-10"
    holds "($(figure energy report) / $(figure energy exact) - 1)^2 < 1e-10"
}

@test "gaps: parts of a sparse curve merge to the one pass, in any order and with gaps of their own" {
    bursts 3 1e6 | awk '{ print $0, (NR > 100 ? 2 * $2 : "NaN") }' >samples
    set -- -q -d 1 -T 0.05 --domain=0/3e6
    spline-lsi "$@" -s 0.1 --at=samples samples | awk 'NR > 100 { print } NR <= 100 { print $1, $2 }' >want
    for k in 2 0 1; do awk "NR % 3 == $k" samples | spline-lsi "$@" --sums; done |
        spline-lsi -q --merge --expect=3 -s 0.1 --at=samples |
        awk 'NR > 100 { print } NR <= 100 { print $1, $2 }' | agree 1e-9 want /dev/stdin
}

# With a sample on each knot, the cubic spline passes the share 1 / (1 + lambda q) of a wave of w
# radians a step, where q = (2 - 2 cos w)^2 / (h^3 (2 + cos w) / 3); df is the sum of those shares.
@test "period: a curve damps each wave as the periodic smoothing spline does, from any turn" {
    seq 0 11 | awk -v tau=$TAU '{ printf "%s %.17g\n", $1 / 2 + 6 * ($1 % 5 - 2), 3 + cos(tau * $1 / 6 + 1) }' >samples
    share='function share(w) { return 1 / (1 + 0.02 * (2 - 2 * cos(w))^2 / (0.125 * (2 + cos(w)) / 3)) }'
    awk -v tau=$TAU "$share"' { printf "%s %.15g\n", $1, 3 + share(tau / 6) * ($2 - 3) }' samples >want
    spline-lsi --period=6 -T 0.5 -s 0.02 --report=report --at=samples samples | agree 1e-12 want /dev/stdin
    df=$(awk -v tau=$TAU "$share"' BEGIN { for (k = 0; k < 12; k++) df += share(tau * k / 12); printf "%.15g", df }')
    holds "($(figure df report) - $df)^2 < 1e-20"
}

@test "period: where the knots start changes nothing, in any dimension, order and criterion" {
    scatter 150 3 | append "sin($TAU * x) + y * y + cos($TAU * z) + 0.1 * noise()" >samples
    scatter 8 3 9 >points
    while read -r columns period step domain moved options; do
        cut -d ' ' -f "${columns%,*}" points >sites
        # shellcheck disable=SC2086 # a list of options
        set -- -q -c "$columns" --period="$period" -T "$step" --at=sites -e value,dx,box:0.3 $options
        spline-lsi "$@" --domain="$domain" samples >want
        spline-lsi "$@" --domain="$moved" samples | agree 1e-5 want /dev/stdin
    done <<'END'
1,4 1 0.04 0/1 0.28/1.28 -r1 -s0.01
1,4 1 0.04 0/1 0.28/1.28 -r4 -s1e-9
1,4 1 0.04 0/1 -3.4/-2.4 --tension=9
1,4 1 0.04 0/1 0.28/1.28 -s1e-3 --loss=huber:0.1
1,2,4 1/0 0.02/0.1 0/1/0/1 0.34/1.34/0/1 -s1e-3 --tension=3 --scale=1/2 --rotate=30
1,2,4 0/1 0.2/0.02 0/1/0/1 0/1/0.34/1.34 -r3 -s1e-6
1,3,4 1/1 0.04 0/1/0/1 0.2/1.2/0.6/1.6 -s1e-4
1,2,3,4 1/0/1 0.05/0.5/0.25 0/1/0/1/0/1 0.35/1.35/0/1/0.5/1.5 -s1e-3
END
}

@test "period: a surface that does not vary along its other axis is the periodic curve" {
    scatter 30 1 | append "sin($TAU * x) + 0.1 * noise()" >curve
    awk '{ print $1, 0, $2; print $1, 1, $2 }' curve >surface
    spline-lsi -r 1 --period=1 -T 0.027 --domain=0/1 -s 0.01 -R 0/1 -n 9 curve | cut -f 2 >want
    spline-lsi -r 1 --period=1/0 -T 0.027/1 --domain=0/1/0/1 -s 0.02 -R 0/1/0.3/0.3 -n 9/1 surface |
        cut -f 3 | agree 1e-8 want /dev/stdin
}

@test "period: means across the seam and over many turns, and times" {
    seq 0 7 | append "2 + sin($TAU * x / 8) + (x == 3)" >samples
    spline-lsi --period=8 -T 1 -s 0 --coefficients samples >model
    mean() { echo "$1" | spline-lsi --load=model --at=- -e "$2" | cut -f 2; }
    # The mean of a periodic spline is that of its values at the knots.
    for measure in box:8 box:8e9 gauss:11 gauss:1e9; do holds "($(mean 1.3 $measure) - 2.125)^2 < 1e-20"; done
    holds "($(mean 0.5 box:3) - ($(mean 7.5 box:1) + 2 * $(mean 1 box:2)) / 3)^2 < 1e-24"
    holds "($(mean 0.5 box:19) - (16 * 2.125 + 3 * $(mean 0.5 box:3)) / 19)^2 < 1e-24"
    printf '2024-03-0%s\n' '1T00:00 1' '2T06:00 2' '4T12:00 1' '9T18:00 0' |
        spline-lsi --period=1d -T 6h -s 0 -R 2030-01-01T06:00/2030-01-01T18:00 -I 12h | cut -f 2 >got
    printf '2\n0\n' | agree 1e-9 got /dev/stdin
}

@test "period: default knots and lambda find the cycle, and parts merge" {
    scatter 400 2 | append "sin($TAU * x) * (1 + y) + 0.05 * noise()" | awk '{ print $1 + NR % 7, $2, $3 }' >samples
    scatter 20 2 5 | append "sin($TAU * x) * (1 + y)" >truth
    spline-lsi --period=1/0 --at=truth samples | agree 0.08 truth /dev/stdin
    set -- --period=1/0 -T 0.1 --domain=0/1/0/1
    spline-lsi "$@" --at=truth samples >want
    for k in 1 2; do split -n l/$k/2 samples | spline-lsi "$@" --sums; done >sums
    spline-lsi --merge --at=truth sums | agree 1e-6 want /dev/stdin
    spline-lsi -q -T 0.1 --domain=0/1/0/1 --sums samples >open
    refused 1 'another period' spline-lsi --merge sums open
    refused 1 'not summed with this --period' spline-lsi -q --merge --period=1/0 open
    refused 2 'must span one period' spline-lsi --period=1/0 --domain=0/7/0/1 samples
    refused 1 'and --period has 3' spline-lsi --period=1/0/0 samples
    refused 2 'at least 5 knot steps' spline-lsi -c 1,3 -r 3 --period=1 -T 0.5 samples
}

@test "globe: -g is the scale of the middle latitude, across the date line, with slopes by the km" {
    { scatter 60 2 && printf '0 0\n1 1\n'; } | append 'sin(3 * x) + y * y' |
        awk '{ printf "%.12g %.12g %s\n", 176 + 8 * $1, 58 + 4 * $2, $3 }' >east
    awk '{ printf "%.12g %s %s\n", $1 - 360 * ($1 > 180), $2, $3 }' east >both
    km=$(awk -v tau=$TAU 'BEGIN { printf "%.15g", 6371.0088 * tau / 360 }')
    scale=$(awk -v km="$km" 'BEGIN { printf "%.15g/%.15g", 2 / km, 1 / km }')
    spline-lsi --scale="$scale" -T 0.5 -s 30 -n 3 -e value,dx,dy east |
        awk -v km="$km" -v tau=$TAU 'NF { printf "%s %s %s %.12g %.12g\n", $1, $2, $3, $4 / km / cos($2 * tau / 360), $5 / km }' >want
    spline-lsi -g -T 0.5 -s 30 -n 3 -e value,dx,dy both | agree 1e-8 want /dev/stdin
    spline-lsi -g -T 0.5 --domain=176/184/58/62 --sums both | spline-lsi --merge -s 30 --coefficients >model
    echo -176 62 | spline-lsi --load=model --at=- | cut -f 3 >got
    tail -n 1 want | cut -d ' ' -f 3 | agree 1e-8 got /dev/stdin
    refused 1 'both:1: .*swapped' spline-lsi -g -c 2,1,3 both
    scatter 30 2 | append x | awk '{ print $1, 70 * $2, $3 }' | spline-lsi -g -s 1 -T 9 -n 2 2>warnings >/dev/null
    grep -q 'tps-fit works on the sphere' warnings
}

@test "angles: the direction of the fitted cosine and sine, which turns with the data" {
    scatter 80 1 | append '360 + 50 * sin(6 * x) + 5 * noise()' | awk '{ print $1, $2 % 360 }' >samples
    append "cos(y * $TAU / 360)" "sin(y * $TAU / 360)" <samples |
        spline-lsi -c 1,3,4 -d 1 -T 0.02 -s 1e-3 -n 9 |
        awk -v tau=$TAU '{ printf "%s %.12g\n", $1, (atan2($3, $2) * 360 / tau + 360) % 360 }' >want
    spline-lsi --angle=360 -T 0.02 -s 1e-3 --coefficients samples | spline-lsi --load=- -n 9 | agree 1e-8 want /dev/stdin
    # One lambda for both is what makes the choice the same in any direction.
    set -- --angle=360 -T 0.02 --domain=0/1
    spline-lsi "$@" -n 9 --report=report samples | awk '{ print ($2 + 130) % 360 }' >want
    awk '{ printf "%s %.12g\n", $1, $2 + 130 }' samples | spline-lsi "$@" --sums |
        spline-lsi --merge -n 9 | cut -f 2 | agree 0.01 want /dev/stdin
    holds "$(figure rms report) > 3.5 && $(figure rms report) < 6"
    refused 2 'angle' spline-lsi --angle=360 --min=0 samples
}

@test "stored: a periodic model of directions, a sparse bounded one, and periodic sums" {
    # Linear splines through 350, 10 and 90 degrees at 0, 1 and 2, and through 0, 1 and 0.5 at 0, 1e6 and 2e6.
    printf '3.5\n-1\n' | spline-lsi --load="$DATA/models/lsi-2-directions.model" --at=- >got
    printf '3.5 0\n-1 90\n' | agree 1e-9 got /dev/stdin
    printf '3.5\n-1\n' | spline-lsi --merge -s 0 --at=- "$DATA/models/lsi-sums-2-directions.model" | agree 1e-9 got /dev/stdin
    printf '25e4\n15e5\n' | spline-lsi --load="$DATA/models/lsi-2-stretches.model" --at=- | cut -f 2 >got
    printf '0.25\n0.75\n' | agree 1e-9 got /dev/stdin
}

@test "period: masks and gaps see each sample in every turn" {
    printf '%s\n' '1 1' '13 2' '4 3' '29 2' >samples
    shown() { spline-lsi -q -s 0.1 "$@" | awk 'NF { printf "%s", $NF == "NaN" ? "." : "x" }'; }
    [[ $(shown --period=10 -R -10/0 -I 1 --max-gap=3 samples) == xxxxx....xx ]]
    [[ $(shown --period=10 -R 20/30 -I 1 --mask=1 samples) == xxxxxx..xxx ]]
    printf '%s\n' '1 0 1' '2 2 2' '3 1 4' >samples
    [[ $(shown --period=10/0 -T 1 -R 17/17/-1/3 -I 1 --mask=hull samples) == .xxx. ]]
}
