#!/usr/bin/env bats
# Faults and breaklines. The truth is a plane or a gentle wave, plus jumps in closed form.
# shellcheck disable=SC2016

load helpers

WAVE='sin(3 * x) * cos(2 * y)'

# errs MODEL TRUTH MOST [OPTION...]: the model errs by less than MOST at the points of the table.
errs() {
    tps-eval -q "$1" --at="$2" "${@:4}" >got
    agree "$3" got "$2"
}

# probes: points that keep clear of the lines at x = 0.5 and y = 0.5.
probes() {
    for x in 0.1 0.3 0.49 0.51 0.7 0.9; do printf "$x %s\n" 0.1 0.3 0.49 0.51 0.7 0.9; done
}

@test "edges: a fault keeps its step and its report, on both solvers, and a point on it is on its left" {
    printf '0.5 0\n0.5 1\n' >line
    scatter 300 2 | append "$WAVE + 2 * (x < 0.5)" >samples
    printf '0.5 0.4\n' | append "$WAVE + 2" >>samples
    { probes && printf '0.5 %s\n' 0.25 0.5 0.8125; } | append "$WAVE + 2 * (x <= 0.5)" >truth
    for solver in dense iterative; do
        tps-fit --faults=line --solver=$solver --report=report samples >$solver
        errs $solver truth 0.02
        holds "$(figure fault-1 report | cut -d ' ' -f 1) > 1.99 && $(figure fault-1 report | cut -d ' ' -f 2) < 2.05"
    done
    tps-eval dense -n 9 >expected
    tps-eval iterative -n 9 | agree 1e-4 - expected
    tac line >back
    grep -v '^0.5 0.4 ' samples | tps-fit --faults=back >model
    printf '0.5 0.5\n' | append "$WAVE" >truth
    errs model truth 0.02
}

@test "edges: lines that cross, all but touch, repeat or share a border give each block its level" {
    levels='(x < 0.5 ? (y < 0.5 ? 0 : 1) : (y < 0.5 ? 3 : -1))'
    scatter 300 2 | append "$WAVE + $levels" >samples
    probes | append "$WAVE + $levels" >truth
    printf '%s\n' '0.5 0' '0.5 1' '>' '0 0.5' '1 0.5' >cross
    printf '%s\n' '0.5 0' '0.5 1' '' '0 0.5' '0.497 0.5' '' '1 0.5' '0.499 0.5' '' '0.5 0.7' '0.5 0.2' >sloppy
    printf '%s\n' '-1 -1' '0.5 -1' '0.5 0.5' '-1 0.5' '-1 -1' '>' '0.5 -1' '2 -1' '2 0.5' '0.5 0.5' '0.5 -1' '>' \
        '0.5 0.5' '0.5 2' >polygons
    for lines in cross sloppy polygons; do
        tps-fit -q --faults=$lines samples >model
        errs model truth 0.03
    done
}

@test "edges: a jump dies at a tip, and thousands of corners change nothing" {
    throw='(x < 0.5 ? 1 : -1) * (y < 0.6 ? (0.6 - y) ^ 2 : 0)'
    scatter 400 2 | append "$throw" >samples
    printf '0.5 -0.1\n0.5 0.6\n' >line
    seq 0 3000 | awk '{ printf "0.5 %.15g\n", -0.1 + 0.7 * ($1 / 3000) ^ 2 }' >fine
    probes | append "$throw" >truth
    for lines in line fine; do
        tps-fit -q --faults=$lines samples >model
        errs model truth 0.01
        printf '%s 0.61\n' 0.499999 0.500001 | tps-eval model | cut -f 3 | xargs >pair
        holds "($(tr ' ' - <pair | sed 's/--/+/')) ^ 2 < 1e-10"
    done
}

@test "edges: a breakline keeps a crease, and its heights are samples" {
    crease='2 * (x < 0.5 ? 0.5 - x : x - 0.5) + y'
    scatter 60 2 | append "$crease" >samples
    printf '0.5 0\n0.5 1\n' >line
    tps-fit --breaklines=line --report=report samples >model
    probes | append "$crease" >truth
    errs model truth 0.01
    holds "($(figure breakline-1 report | cut -d ' ' -f 1) - 4) ^ 2 < 0.05"
    printf '0.5 0 0.25\n0.5 0.5 0.125\n0.5 1 1\n' >heights
    tps-fit -q --breaklines=heights --residuals=listing samples >model
    errs model heights 1e-6
    [[ $(wc -l <listing) == 63 ]]
    refused 1 'one column' tps-fit -d 2 --breaklines=heights <(append x <samples)
}

@test "edges: slopes are the differences of values, in the plane and on the globe" {
    printf '10.5 49.9\n10.45 50.5\n10.5 51\n' >line
    scatter 200 2 | append "$WAVE + (x < 0.45 + 0.1 * (y < 0.5 ? 0.5 - y : y - 0.5)) * (1 + y)" |
        awk '{ print 10 + $1, 50 + $2, $3 }' >samples
    for how in '1 --scale=2/1 --rotate=30' '111.19508 -g'; do
        read -r unit options <<<"$how"
        # shellcheck disable=SC2086
        tps-fit -q $options --faults=line samples >model
        printf '%s\n' '10.4 50.3' '10.52 50.7' '10.9 50.1' '10.5 51.1' >points
        awk '{ printf "%s %.9f\n%s %.9f\n", $1, $2 - 1e-4, $1, $2 + 1e-4 }' points | tps-eval -q model -p 15 |
            awk -v unit="$unit" 'NR % 2 { low = $3; next } { print ($3 - low) / 2e-4 }' >expected
        tps-eval -q model --at=points -e dy | awk -v unit="$unit" '{ print $3 * unit }' | agree 0.02 - expected
    done
    refused 2 'not available with faults' tps-eval model --at=points -e dxx
}

@test "edges: on the globe a ring holds its level across the date line, and a meridian has a left" {
    scatter 400 2 | awk '{ print 360 * $1 - 180, atan2(2 * $2 - 1, sqrt(1 - (2 * $2 - 1) ^ 2)) * 57.29578 }' |
        append 'sin(y / 57.29578) + 5 * (x * x > 140 ^ 2 && y * y < 1600)' >samples
    printf '%s\n' '140 -40' '-140 -40' '-140 40' '140 40' '140 -40' >ring
    tps-fit -q -g --faults=ring samples >model
    printf '%s\n' '180 0' '-141 30' '-139 30' '140 7.3' '170 40' '170 41' '0 0' '0 90' |
        append 'sin(y / 57.29578) + 5 * (x * x >= 140 ^ 2 && y * y <= 1600)' >truth
    errs model truth 0.05
}

@test "edges: --auto, sigmas, covariates, a transform, outliers, limits, a loss, bounds and groups keep the step" {
    printf '0.5 0\n0.5 1\n' >line
    scatter 250 2 | append "$WAVE + 2 * (x < 0.5) + 0.02 * noise()" >samples
    probes | append "$WAVE + 2 * (x < 0.5)" >truth
    for options in --auto '-s auto' '-s df:40' '-r auto' '--auto --max=3.5' '--auto --loss=huber:1' \
        '--auto --transform=log:5' '-s auto --solver=iterative'; do
        # shellcheck disable=SC2086
        tps-fit -q $options --faults=line samples >model
        errs model truth 0.1
    done
    append '0.02 * (1 + y)' <samples | tps-fit -q -w --auto --faults=line >model
    errs model truth 0.1
    { cat samples && echo 0.2 0.2 9; } | tps-fit -q --auto --outliers --faults=line >model
    errs model truth 0.1
    awk '$3 < -0.2 { $3 = "<-0.2" } 1' samples | tps-fit -q --auto --faults=line >model
    awk '$3 > 0' truth >high
    errs model high 0.1
    append 'noise()' <samples | awk '{ print $1, $2, $3 + 3 * $4 * $4, $4 * $4 }' |
        tps-fit -q --auto --columns=1,2,3 --covariates=4 --faults=line >model
    probes | append 0 | tps-eval -q model | awk '{ print $1, $2, $NF }' | agree 0.1 - truth
    awk '{ print "a", $0; print "b", $1, $2, -$3 }' samples | tps-fit -q --by=1 -s auto --faults=line >model
    probes | tps-eval -q model | awk '$1 == "b" { print $2, $3, -$4 }' | agree 0.1 - truth
}

@test "edges: a block without samples has the level of its surroundings, and a large error" {
    printf '%s\n' '0.4 0.4' '0.6 0.4' '0.6 0.6' '0.4 0.6' '0.4 0.4' >ring
    scatter 300 2 | awk '($1 - 0.5) ^ 2 > 0.01 || ($2 - 0.5) ^ 2 > 0.01' | append "$WAVE + 0.02 * noise()" |
        tps-fit -q --auto --faults=ring >model
    printf '0.5 0.5\n0.3 0.5\n' | append "$WAVE" >truth
    errs model truth 0.1
    for how in '' --local; do
        mapfile -t errors < <(tps-eval model --at=truth --error $how | cut -f 4)
        holds "${errors[0]} > 0.3 && ${errors[1]} < 0.03"
    done
    spread=$(tps-eval model --at=truth --simulate=200 | awk 'NR == 1 { for (i = 3; i <= NF; i++) { a += $i; b += $i ^ 2 }
        print sqrt(b / 200 - (a / 200) ^ 2) }')
    holds "($spread / ${errors[0]} - 1) ^ 2 < 0.04"
}

@test "edges: what cannot be meant is refused, and the other tools name tps-fit" {
    scatter 30 2 | append x >samples
    printf '0.5 0\n0.5 1\n' >line
    refused 1 'far from the samples' tps-fit --faults=<(printf '500 0\n500 1\n') samples
    refused 1 'two corners' tps-fit --faults=<(printf '0.5 0.5\n') samples
    refused 2 'two coordinates' tps-fit --faults=line <(cut -d ' ' -f 1,3 samples)
    refused 2 'not available with faults' tps-fit -m box:0.1/0.1 --faults=line samples
    for tool in tps-eval spline-lsi wavelet-interp grid-fill grid-restore; do
        refused 2 'option of tps-fit' $tool --faults=line
    done
    
}
