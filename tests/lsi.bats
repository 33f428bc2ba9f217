#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# spline-lsi on curves: the fit, its defaults, its models and its refusals.

load helpers

# wave COUNT: noisy samples of a sine on [0, 1], in no order.
wave() {
    scatter "$1" 1 | append 'sin(9 * x) + 0.1 * noise()'
}

@test "without smoothing, knots on three samples give the natural cubic spline" {
    # It is (3 x - x^3) / 2 on [0, 1], its mirror image on [1, 2], and straight beyond.
    printf '0 0\n1 1\n2 0\n' | spline-lsi -T 1 -s 0 -R -1/2.5 -I 0.5 -e value,dx,dxx >got
    printf '%s\n' '-1 -1.5 1.5 0' '-0.5 -0.75 1.5 0' '0 0 1.5 0' '0.5 0.6875 1.125 -1.5' '1 1 0 -3' \
        '1.5 0.6875 -1.125 -1.5' '2 0 -1.5 0' '2.5 -0.75 -1.5 0' >want
    agree 1e-12 want got
}

@test "as the knots close up, the fit tends to that of tps-fit" {
    wave 60 >samples
    for order in 2 3; do
        tps-fit -r $order -s 1e-5 --report=exact samples | tps-eval -R -0.2/1.2 >want
        spline-lsi -r $order -s 1e-5 -T 0.02 -R -0.2/1.2 samples >coarse
        spline-lsi -r $order -s 1e-5 -T 0.0005 -R -0.2/1.2 --report=report samples >fine
        agree 0.05 want coarse
        agree 2e-6 want fine
        for key in df energy; do
            holds "($(figure $key report) / $(figure $key exact) - 1) ^ 2 < 1e-10"
        done
    done
}

@test "a million knots cost no accuracy, even outside the domain and with large offsets" {
    wave 60 | awk '{ printf "%.6f %.17g\n", 1e9 + int(1e6 * $1), 1e7 + $2 }' >samples
    set -- -R 999900000/1001100000 -n 13 -p 17
    tps-fit -r 2 -s 1e14 samples | tps-eval "$@" >want
    spline-lsi -T 1 -s 1e14 "$@" samples >got
    agree 1e-7 want got
    tps-fit -r 4 -s 1e33 samples | tps-eval "$@" >want
    spline-lsi -r 4 -T 10 -s 1e33 "$@" samples >got
    agree 1e-6 want got
}

@test "-s 0 is the limit of small lambda across a gap" {
    wave 300 | awk '$1 < 0.3 || $1 > 0.7' >samples
    for order in 1 2 3; do
        spline-lsi -q -r $order -T 0.05 --domain=0/1 -s 0 samples >limit
        spline-lsi -q -r $order -T 0.05 --domain=0/1 -s 1e-20 samples >small
        agree 1e-4 limit small
    done
    # Sites that miss the knots only by rounding must not reach into the gap.
    awk 'BEGIN { for (i = 0; i <= 200; i++) if (i <= 60 || i >= 140) print i, i % 3 }' >whole
    awk '{ printf "%.2f %s\n", 1e6 + $1 / 100, $2 }' whole >shifted
    spline-lsi -q -T 10 -s 0 whole | cut -f 2 >want
    spline-lsi -q -T 0.1 -s 0 shifted | cut -f 2 >got
    agree 1e-5 want got
}

@test "a repeated site counts as one sample of their summed weight, in any order" {
    printf '0 1 1\n1 2 1\n1 4 1\n1 3 1\n1 3 1\n2.5 0 1\n4 5 1\n' | sort -r >repeated
    printf '0 1 1\n1 3 0.5\n2.5 0 1\n4 5 1\n' >pooled
    for lambda in 0 0.3; do
        spline-lsi -w -T 0.3 -s $lambda pooled >want
        spline-lsi -w -T 0.3 -s $lambda repeated >got
        agree 1e-11 want got
    done
}

@test "components are fitted on their own, with their own gaps and lambdas" {
    wave 200 | append '1e6 * (x * x + 0.01 * noise())' |
        awk 'NR % 3 == 0 { $2 = "NaN" } NR % 7 == 0 { $3 = "NA" } 1' >samples
    set -- -q -T 0.02 --domain=0/1 -R 0/1
    spline-lsi "$@" -d 1 -e 'value,dx[2]' --report=both samples >got
    spline-lsi "$@" -c 1,3 -e value,dx --report=second samples | cut -f 2,3 >column
    spline-lsi "$@" -c 1,2 samples | paste - column >want
    agree 0 want got
    [ "$(figure 'lambda[2]' both)" = "$(figure lambda second)" ]
}

@test "default choices do not depend on the units" {
    wave 200 >samples
    spline-lsi samples | cut -f 2 >want
    for unit in 1e-100 3600 1e100; do
        awk -v unit=$unit '{ printf "%.17g %.17g\n", $1 * unit, $2 * unit }' samples | spline-lsi |
            awk -v unit=$unit '{ printf "%.17g\n", $2 / unit }' >got
        agree 1e-6 want got
    done
}

@test "the default knots do not limit the fit, in a cluster either" {
    { seq 0 0.03 1 | append 'x' &&
        scatter 40 1 2 | awk '{ printf "%.12f\n", 0.5 + $1 / 2000 }' |
        append '0.5 + sin(2e4 * x) / 2 + 0.02 * noise()'; } >samples
    spline-lsi -q --report=report -R 0.5/0.5005 samples >got
    tps-fit -s "$(figure lambda report)" samples | tps-eval -R 0.5/0.5005 >want
    agree 2e-3 want got
    wave 100 >samples
    spline-lsi -q -s 0 --report=report samples >/dev/null
    holds "$(figure max-residual report) < 1e-9"
}

@test "nor do they hide detail that only very many samples show" {
    awk 'BEGIN { for (i = 0; i < 100000; i++) print i, sin(i) }' >samples
    spline-lsi -q -r 1 -R 5000/5020 -I 1 samples >got
    cut -f 1 got | append 'sin(x)' | agree 0.05 got /dev/stdin
}

@test "times are read and written as dates, with steps in days" {
    printf '2024-02-%s\n' '26 1' '27T12:00 2.5' '29 4' >samples
    spline-lsi -T 6h --domain=2024-02-26/2024-03-01 -s 1 -R 2024-02-28/2024-03-01 -I 1d samples >got
    printf '%s\n' '2024-02-28 3' '2024-02-29 4' '2024-03-01 5' >want
    sed 's/T00:00:00Z*//' got | agree 1e-9 want /dev/stdin
}

@test "robust losses agree with tps-fit and ignore outliers" {
    wave 80 | awk 'NR % 10 == 0 { $2 += 20 } 1' >samples
    for loss in l1 huber:0.2 lp:1.5; do
        tps-fit -s 1e-3 --loss=$loss samples | tps-eval >want
        spline-lsi -T 0.001 -s 1e-3 --loss=$loss samples >got
        agree 1e-4 want got
    done
    spline-lsi --loss=l1 -R 0.1/0.9 samples >got
    cut -f 1 got | append 'sin(9 * x)' >want
    agree 0.2 want got
    printf '0 1\n0 2\n0 9\n1 -7\n1 3\n1 4\n' | spline-lsi -T 1 -s 0 --loss=l1 -n 2 >got
    printf '0 2\n1 3\n' | agree 1e-6 got /dev/stdin
}

@test "samples outside the domain are dropped with one warning, and do not count for a mask" {
    printf '0 0\n1 2\n2 4\n2.2 100\n9 100\n' >samples
    spline-lsi -T 0.7 --domain=0/2.05 -s 1 -R 0/3 -I 1 --mask=0.9 samples >got 2>warnings
    printf '0 0\n1 2\n2 4\n3 NaN\n' | agree 1e-12 got /dev/stdin
    [ "$(cat warnings)" = 'spline-lsi: warning: dropped 2 sample(s) outside the domain' ]
    wave 60 | spline-lsi -T 0.1 --domain=0/0.5 --outliers 2>&1 >/dev/null | grep -q 'dropped .* outside the domain'
}

@test "a swing far beyond the values draws a warning" {
    printf '0 0\n0.01 1\n10 0\n' | tee samples | spline-lsi -s 0 2>warnings >/dev/null
    [[ $(wc -l <warnings) == 1 && $(cat warnings) == *'far outside the range'* ]]
    spline-lsi -s 0 --coefficients samples 2>&1 >/dev/null | grep -q 'leaves their range'
    [[ -z $(spline-lsi -s 0 --max-gap=1 samples 2>&1 >/dev/null) ]]
}

@test "constants, and as few samples as the order, give their polynomial" {
    printf '1 7\n2 7\n5 7\n' | spline-lsi -n 2 >got
    printf '3 7\n' | spline-lsi -r 1 -R 1/5 -n 2 >>got
    printf '1 7\n5 9\n' | spline-lsi -n 3 >>got 2>warnings
    printf '1 7\n5 7\n1 7\n5 7\n1 7\n3 8\n5 9\n' | agree 1e-12 got /dev/stdin
    [ ! -s warnings ]
}

@test "many samples give the same bytes from a file or a pipe, on any threads, in one pass or two" {
    awk 'BEGIN { for (i = 0; i <= 150000; i++) print i * 7919 % 150001, i % 11 }' >samples
    spline-lsi -T 1000 -s 1e9 --domain=0/150000 -j 1 samples >want
    spline-lsi -T 1000 -s 1e9 -j 3 < <(cat samples) | cmp want -
    TMPDIR=missing refused 1 'set TMPDIR' spline-lsi -T 1000 samples
    TMPDIR=missing spline-lsi -T 1000 -s 1e9 --domain=0/150000 samples | cmp want -
}

@test "a model gives the same bytes as the fit, and a damaged one is refused" {
    wave 50 | append 'x * x' >samples
    set -- -R -1/2 -e 'value,dxx,gauss:0.1'
    spline-lsi -q -d 1 -r 3 --coefficients samples >model
    spline-lsi -q -d 1 -r 3 "$@" samples | cmp - <(spline-lsi --load=model "$@")
    head -n 30 model >short
    refused 1 'short' spline-lsi --load=short
    sed 's/^# order 3/# order 2/' model >edited
    refused 1 'edited' spline-lsi --load=edited
}

@test "stored models and sums of the first format still give their values" {
    # They were made from x^3 - 2 x, and from x^2 y + 3 y, which cubic splines hold exactly.
    printf '0.3\n1.7\n' | append 'x ^ 3 - 2 * x' >curve
    printf '0.3 0.9\n1.7 0.2\n' | append 'x * x * y + 3 * y' >surface
    spline-lsi --load="$DATA/models/lsi-1.model" --at=curve | agree 1e-12 curve /dev/stdin
    spline-lsi --merge -s 0 --at=curve "$DATA/models/lsi-sums-1.model" | agree 1e-12 curve /dev/stdin
    spline-lsi --load="$DATA/models/lsi-surface-1.model" --at=surface | agree 1e-6 surface /dev/stdin
    spline-lsi --merge -s 0 --at=surface "$DATA/models/lsi-sums-surface-1.model" |
        agree 1e-6 surface /dev/stdin
}

@test "data that cannot be fitted are refused with the remedy" {
    printf '1 2\n1 3\n2 5\n' >few
    refused 1 'order 3 needs 3 distinct sites.*lower order' spline-lsi -r 3 few
    spline-lsi -T 1e-11 -n 3 few | agree 1e-9 /dev/stdin <(printf '1 2.5\n1.5 3.75\n2 5\n')
    refused 1 'knots.*larger --knot-step' spline-lsi -T 1e-300 --domain=0/1 few
    refused 1 'inside the domain' spline-lsi --domain=5/6 few
    refused 1 'out of reach' spline-lsi -s df:3 few
    refused 1 'no samples' spline-lsi /dev/null
    refused 1 'tps-fit' spline-lsi -m dx few
    refused 1 '--dim' spline-lsi --domain=0/1/0/1 few
    refused 1 'limit is 3' spline-lsi <<<'1 2 3 4 5'
    refused 1 'double precision' spline-lsi <<<$'0 1e200\n1 -1e200\n2 0'
    refused 1 'component 2: all values' spline-lsi -q -d 1 --domain=0/2 <<<$'0 1 NaN\n1 2 NaN\n5 1 1'
}

@test "options that cannot be honoured are refused" {
    wave 10 >samples
    refused 2 'order' spline-lsi -r 2.5 samples
    refused 2 'domain' spline-lsi --domain=1/1 samples
    refused 2 'knot-step' spline-lsi -T 0 samples
    refused 2 'higher --order' spline-lsi -r 1 -e dxx samples
    refused 2 'coefficients.*nodes' spline-lsi --coefficients -n 5 samples
    refused 2 'load.*smooth' spline-lsi --load=samples -s 1
    refused 2 'load.*--at' spline-lsi --load=samples samples
    refused 2 'sums needs' spline-lsi --sums -T 1 samples
    refused 2 'loss.*sums' spline-lsi --sums -T 1 --domain=0/1 --loss=l1 samples
    refused 2 'merge.*order' spline-lsi --merge -r 2 samples
    refused 2 'follow needs' spline-lsi --follow -T 1 samples
    refused 2 'nodes' spline-lsi --follow -T 1 -s 1 -n 5 samples
}
