#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Skewed, censored and wrong values; quantiles, chances and simulated fields.
# shellcheck disable=SC2016 # awk's fields

load helpers

FIELD='sin(5 * x) * cos(4 * y) + 0.5 * sin(9 * x * y)'

# mean EXPRESSION: of an awk expression over the rows of standard input.
mean() {
    awk "NF { sum += $1; n++ } END { print sum / n }"
}

@test "values: under a logarithm the fit is that of the logarithms, and the statistics are the lognormal's" {
    scatter 200 2 | append "exp($FIELD + 0.2 * noise())" >samples
    awk '{ printf "%s %s %.17g\n", $1, $2, log($3) }' samples | tps-fit -s 0.01 >logs
    tps-fit -s 0.01 --transform=log samples >model
    # 0.8413 is one deviation up.
    tps-eval logs -n 5 -e value,quantile:0.841344746068543 | awk -v OFMT=%.12g 'NF { s = $4 - $3; m = exp($3 + s * s / 2)
        print exp($3), exp($4), m, m * sqrt(exp(s * s) - 1) }' >want
    tps-eval -q model -n 5 -e quantile:0.5,quantile:0.841344746068543,value --error | cut -f 3-5,8 | agree 1e-6 - want
}

@test "values: quantiles rise, keep to bounds, and are undone by the chance of exceeding them" {
    for options in '' --min=0.5 --transform=sqrt --transform=log:1 --transform=power:0.25 -g; do
        scatter 120 2 3 | append "exp($FIELD + 0.3 * noise())" | tps-fit -q --auto ${options:+"$options"} >model
        tps-eval -q model -n 12 -e quantile:0.01,quantile:0.3,quantile:0.5,quantile:0.99 >quantiles
        holds "$(mean '$3 <= $4 && $4 <= $5 && $5 < $6' <quantiles) == 1"
        [[ $options != --min* ]] || holds "$(mean '$3 >= 0.5' <quantiles) == 1"
        level=$(echo 0.3 0.1 | tps-eval -q model -e quantile:0.7 | cut -f 3)
        echo 0.3 0.1 | tps-eval -q model -e "above:$level" | agree 1e-9 - <(echo 0.3 0.1 0.3)
    done
}

@test "values: auto takes the transform that made the values, column by column, and intervals hold" {
    scatter 1600 2 | append "exp(1.5 * ($FIELD) + 0.5 * noise())" "20 + $FIELD + 0.3 * noise()" >all
    head -n 600 all >samples
    tps-fit -q -d 2 --auto --transform=auto --report=report samples >model
    [[ $(figure 'transform[1]' report) == log && $(figure 'transform[2]' report) == none ]]
    [[ $(figure 'options[1]' report) == *--transform=log* ]]
    tail -n 1000 all >truth
    tps-eval -q model --at=truth -e quantile:0.1,quantile:0.9 | paste - truth >both
    holds "($(mean '$3 < $9 && $9 < $5' <both) - 0.8) ^ 2 < 0.05 ^ 2"
    holds "($(mean '$4 < $10 && $10 < $6' <both) - 0.8) ^ 2 < 0.05 ^ 2"
    cut -d ' ' -f 1-3 samples | tps-fit --auto 2>&1 >model | grep -c -e --transform=auto
}

@test "values: what a transform cannot take is refused" {
    printf '0 1\n1 0\n2 3\n3 2\n' >samples
    refused 1 'samples:2: .*log:C' tps-fit --transform=log samples
    refused 1 'only values at points' tps-fit --transform=sqrt -m box:1 samples
    refused 2 'must be log' tps-fit --transform=exp samples
    refused 2 'transform' tps-fit --transform=log --angle=360 samples
    tps-fit --transform=sqrt samples >model
    refused 2 'not available under a transform' tps-eval model -n 3 -e dx
    refused 2 'quantile' tps-eval model -n 3 -e quantile:1
    refused 2 'quantile' spline-lsi -n 3 -e quantile:0.5 samples
    refused 2 'part' tps-eval model -n 3 --simulate=2 --part=1/2
    refused 2 'simulate does not apply to quantiles' tps-eval model -n 3 --simulate=2 -e quantile:0.1
    refused 2 'seed' tps-eval model -n 3 --seed=2
}

@test "values: non-detects pull the map below their limit, and keep it in the residuals" {
    scatter 400 2 | append "$FIELD + 0.15 * noise()" | awk '$3 < 0.4 { $3 = "<0.4" } 1' >samples
    holds "$(mean '$3 ~ /</' <samples) > 0.55"
    scatter 2000 2 7 | append "$FIELD + 0.15 * noise()" >truth
    tps-fit -q --auto --residuals=residuals samples | tps-eval -q --at=truth -e value,above:0.4 | paste - truth >both
    holds "$(mean '($3 > 0.4) - ($7 > 0.4)' <both) ^ 2 < 0.04 ^ 2 && $(mean '$4 - ($7 > 0.4)' <both) ^ 2 < 0.06 ^ 2"
    cut -f 1-3 residuals | agree 1e-12 - <(tr -d '<' <samples)
    tps-fit -s auto samples 2>&1 >model | grep -c 'censored.*--auto'
}

@test "values: simulated fields average to the fit, spread as its error, and do not depend on the threads" {
    for options in '-r 1.5' '--auto' '-g -s 10 --matern=0.05'; do
        # shellcheck disable=SC2086
        scatter 80 2 | append "$FIELD + 0.1 * noise()" | tps-fit -q $options >model
        tps-eval -q model -n 15 --simulate=400 --seed=3 -j 2 >fields
        tps-eval -q model -n 15 --simulate=400 --seed=3 -j 1 | cmp - fields
        awk 'NF { a = b = 0; for (k = 3; k <= NF; k++) { a += $k / 400; b += $k * $k / 400 } print a, sqrt(b - a * a) }' fields |
            paste - <(tps-eval -q model -n 15 --error | grep .) >both
        holds "$(mean '(($1 - $5) / $6) ^ 2' <both) < 2 / 400 && $(mean '($2 / $6 - 1) ^ 2' <both) < 0.06 ^ 2"
    done
    [[ $(tps-eval -q model -n 3 --simulate=1) != "$(tps-eval -q model -n 3 --simulate=1 --seed=1)" ]]
}

@test "values: --outliers gives the fit of the other samples, and keeps a hot spot" {
    scatter 700 2 | append "$FIELD + 20 * exp(-((x - 0.3) ^ 2 + (y - 0.6) ^ 2) / 0.004) + 0.05 * noise()" >clean
    awk 'NR == 17 { $3 += 9 } NR == 400 { $3 = -50 } 1' clean >samples
    sed '17d;400d' clean >rest
    tps-fit -s 1e-5 --outliers --residuals=residuals samples 2>said | tps-eval -n 9 | agree 1e-4 - <(tps-fit -s 1e-5 rest | tps-eval -n 9)
    [[ $(grep -o 'samples:[0-9]*' said | xargs) == 'samples:17 samples:400' ]]
    holds "$(sed -n 400p residuals | mean '$3 == -50 && $4 == $5 && $4 ^ 2 < 4') == 1"
    fixed=(-T 0.05 --domain=0/1/0/1 -s 1e-5 -n 9)
    spline-lsi -q --outliers --report=report "${fixed[@]}" samples | agree 1e-5 - <(spline-lsi -q "${fixed[@]}" rest)
    [[ $(figure outliers report) == 2 ]]
    refused 2 'outliers' spline-lsi --outliers --sums -T 1 --domain=0/1/0/1 samples
    refused 2 'at least 2' tps-fit --outliers=0 samples
}

@test "values: --outliers drops nothing from clean data in 19 runs of 20" {
    local seed spoilt=0
    for seed in $(seq 40); do
        scatter $((300 + 13 * seed)) 3 "$seed" | append "$FIELD + 0.2 * sqrt(-2 * log(z)) * cos(6.2831853 * uniform())" |
            cut -d ' ' -f 1,2,4 | spline-lsi -q --outliers -T 0.2 -s 1 -n 2 --report=report >grid
        [[ $(figure outliers report) == 0 ]] || spoilt=$((spoilt + 1))
    done
    holds "$spoilt <= 2"
}

@test "values: the automatic choice under l1 keeps a narrow peak among outliers, and a loss settles in 3-D" {
    seq 0 799 | append '100 * exp(-((x - 400) / 6) ^ 2) + noise() + (x % 53 == 7) * 300' >samples
    tps-fit -q --auto --loss=l1 samples | tps-eval -q -R 60/400 -n 2 | agree 4 - <(printf '60 0\n400 100\n')
    spline-lsi -q --auto --loss=l1 -R 60/400 -n 2 samples | agree 4 - <(printf '60 0\n400 100\n')
    scatter 2000 3 | append 'sin(4 * x) * cos(3 * y) + z + 0.2 * noise()' |
        spline-lsi -q --loss=l1 -R 0.5/0.5/0.5/0.5/0.5/0.5 -n 1 | agree 0.12 - <(echo 0.5 0.5 0.5 0.564)
}

@test "values: no warning asks for a bound that holds, or doubts what covariates predict" {
    scatter 60 2 | append "(($FIELD) > 0) * ($FIELD) + 0.01" | tps-fit --min=0 | tps-eval -n 30 2>said >grid
    [[ ! -s said ]]
    scatter 40 3 | append '20 - 6 * z' | tps-fit --covariates=3 >model
    echo 0.5 0.5 5 | tps-eval model 2>said | agree 1e-6 - <(echo 0.5 0.5 5 -10)
    [[ ! -s said ]]
}
