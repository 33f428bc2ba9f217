#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# What all the tools owe their users: clean refusals within bounds, and the same answer at any scale.

load helpers

FITTERS=(spline-lsi wavelet-interp grid-restore)

# Each way to read a table on standard input.
READERS=(tps-fit 'tps-eval model' "${FITTERS[@]}" grid-fill 'grid-warp - warp' 'greens -d 1')

# Runs a command line in 4 GB and 5 s of processor time. The sanitizers need more of both.
bounded() {
    (
        if ! grep -q __asan_init "$(command -v tps-fit)"; then ulimit -v 4000000 -t 5; fi
        exec timeout 120 bash -c "$1"
    )
}

curve() {
    seq 0 31 | append 'sin(x / 3) + 0.1 * noise()' >samples
        tps-fit samples >model
    printf '%s\n' '0 0 0 0' '1 0 1 0' '0 1 0 1' | tps-fit -d 2 >warp
}

@test "every tool: empty input, infinities, junk and an endless line are refused" {
    curve
    printf '%s\n' '0 1' '1 2' 'inf -inf' '3 4' >infinite
    printf '%s\n' '0 1' '1 2' '1e999 1e999' '3 4' >overflow
    gzip -c <"$DATA/examples/hills.xyz" | tail -c +3 >junk
    for reader in "${READERS[@]}"; do
        for file in /dev/null infinite overflow junk /dev/zero; do
            refused 1 "^${reader%% *}: " bounded "$reader <$file"
        done
        refused 1 'line' bounded "tr '\\0' 1 </dev/zero 2>/dev/null | $reader"
    done
}

@test "every tool: absurd grids, knots and levels are refused" {
    curve
    for writer in 'tps-eval model' "${FITTERS[@]}" 'greens -d 1'; do
        for grid in '-n 99999999999999999999' '-n 20000000000' '-I 1e-300' '-R -1e308/1e308 -I 1' '-n 0' '-R 2/1'; do
            refused '1|2' "^${writer%% *}: " bounded "$writer $grid <samples"
        done
    done
    for call in 'spline-lsi -T 1e-12' 'wavelet-interp --levels=40' 'grid-restore --zoom=2000000000'; do
        refused '1|2' "^${call%% *}: " bounded "$call <samples"
    done
}

@test "every tool: a model that is cut off, edited or of another kind is refused" {
    curve
    spline-lsi -T 4 --coefficients samples >knots
    wavelet-interp --coefficients samples >details
    while read -r file other loader; do
        head -c -40 "$file" >short
        awk '!/^#/ && !done { $NF += 0.001; done = 1 } 1' "$file" >edited
        for damaged in short edited "$other" /dev/null; do
            refused 1 "$damaged" bounded "$loader$damaged -n 3"
        done
    done <<'END'
model knots tps-eval ./
knots details spline-lsi --load=
details model wavelet-interp --load=
END
}

@test "every tool: a tight limit on memory gives the result or a refusal, and never a hang" {
    if grep -q __asan_init "$(command -v tps-fit)"; then skip 'ASan maps terabytes'; fi
    scatter 400 2 | append x >samples
    tps-fit samples | tps-eval -n 3 >want
    # OpenBLAS maps its first buffers as it is loaded, by OMP_NUM_THREADS, and waits for ever if refused.
    refused 1 'limit on memory' bounded 'ulimit -v 260000; OMP_NUM_THREADS=1 tps-fit samples'
    bounded 'ulimit -v 600000; OMP_NUM_THREADS=1 tps-fit -j 8 samples | OMP_NUM_THREADS=1 tps-eval -n 3' >got
    agree 1e-12 got want
}

@test "every tool: a full disk is an error, and an unwritable report is found before any reading" {
    curve
    mkfifo silent
    for reader in "${READERS[@]}"; do
                [[ $reader == grid-warp* ]] && input=$DATA/examples/pixels.xyz || input=samples
        refused 1 'No space' bounded "$reader -q <'$input' >/dev/full"
        refused 1 'No space' bounded "$reader --help >/dev/full"
        refused 1 'no/such' bounded "$reader --report=no/such <>silent"
    done
    refused 1 'no/such' bounded "tps-fit --residuals=no/such <>silent"
}

# resample TOOL [OPTION...]: five values across the samples on standard input.
resample() {
    if [[ $1 == tps-fit ]]; then "$@" -q | tps-eval -n 5 -p 17; else "$@" -q -n 5 -p 17; fi
}

@test "every tool: units near 1e-100 and 1e100 give the same curve or a refusal" {
    curve
    for tool in tps-fit "${FITTERS[@]}"; do
        for smoothing in 0 df:9; do
            resample "$tool" -s $smoothing <samples | cut -f 2 >want
            for units in '1e100 1' '1e-100 1' '1 1e100' '1 1e-100' '1e-100 1e100'; do
                awk -v units="$units" '{ split(units, u); printf "%.17g %.17g\n", $1 * u[1], $2 * u[2] }' samples >scaled
                if resample "$tool" -s $smoothing <scaled >result 2>said; then
                    awk -v unit="${units#* }" '{ printf "%.17g\n", $2 / unit }' result >got
                    agree 1e-3 got want || { echo "$tool -s $smoothing, $units" && false; }
                else
                    [[ ! -s result ]]
                    grep -qE "^$tool: .*(precision|units|scale)" said
                fi
            done
        done
    done
}

@test "every tool: one sample, two, or constant values give that value or a refusal" {
    for tool in tps-fit "${FITTERS[@]}"; do
        for count in 1 2 9; do
            if seq $count | append 2.5 | resample "$tool" >result 2>said; then
                awk '{ print $1, 2.5 }' result >want
                agree 1e-9 result want
            else
                [[ ! -s result && $count != 9 ]]
                grep -qE "^($tool|tps-eval): " said
            fi
        done
    done
}

@test "every tool: under a robust loss, a fill value counts as any other outlier" {
    curve
    for tool in tps-fit 'spline-lsi -T 1' grid-restore; do
        for options in '-s 3 --loss=l1' '-s auto --loss=huber:0.2'; do
            for outlier in 50 9.97e36; do
                # shellcheck disable=SC2086
                awk -v outlier=$outlier 'NR == 1 || NR == 12 { $2 = outlier } 1' samples | resample $tool $options >fit.$outlier
            done
            agree 1e-4 fit.50 fit.9.97e36 || { echo "$tool $options" && false; }
        done
    done
}

@test "every tool: parts join to the whole, whatever the threads" {
    tps-fit -s 1 "$DATA/examples/hills.xyz" >model
    cp "$DATA/examples/pixels.xyz" samples
        printf '%s\n' '0 0 0 0' '9 0 9 1' '0 9 1 9' '9 9 8 8' | tps-fit -d 2 >warp
    for writer in 'tps-eval model' 'spline-lsi -T 2 samples' 'wavelet-interp samples' 'grid-restore samples' \
        'grid-warp samples warp' greens; do
        $writer -q -n 23 -p 17 -j 2 >whole
        for part in 1 2 3; do $writer -q -n 23 -p 17 -j $part --part=$part/3; done | cmp - whole
    done
}

@test "every tool: a raster is read from a pipe, and -o leaves a file alone after a failure" {
    curve
    grid-restore -s 0 samples -o curve.nc
    for reader in "${READERS[@]}"; do
                [[ $reader == grid-warp* ]] && continue # which takes no curve
        gzip <curve.nc | $reader -q -o result
        [[ -s result ]]
        cp result before
        refused 1 'cut off' bounded "head -c -9 curve.nc | $reader -o result"
        cmp before result
    done
}
