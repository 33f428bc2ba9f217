#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# The batch recipes of gensamp(7), as printed but small and on this machine alone: each gives its
# result, and fails without one if a job fails or is lost.

load helpers

# Writes each recipe of a section to recipe1, recipe2 and so on, and sets up their files. Stand-ins
# fail the job whose input or arguments match $BROKEN, and sbatch forgets the task $LOST.
prepare() {
    awk -v title=".Ss $1" '/^\.S[sh]/ { inside = $0 == title } /^\.Ed/ { shown = 0 }
        shown && inside && !/^\$ (cp|cmp) / { sub(/^\$ /, ""); if (NF) print >("recipe" number + 1); else number++ }
        /^\.Bd/ { shown = 1 }' "$BATS_TEST_DIRNAME/../man/gensamp.7"
    for recipe in recipe?; do
        sed -e '/^[0-9]/,$d' -e 's/\\e$/\\/; s/one,two/:/; s/64/3/g; s/-I [0-9.]*/-I 200/; s/-T 1 /-T 200 /' "$recipe" >"$recipe.sh"
    done
    for name in hills huge north south; do cp "$DATA/examples/hills.xyz" $name.xyz; done
    printf '%s\n' north.xyz south.xyz >files
    tps-fit -s 100 hills.xyz >hills.tps
    mkdir bin
    cat >bin/sbatch <<'END'
#!/usr/bin/env bash
status=0
for task in $(seq "${2#*-*-*-}"); do
    [[ $task == "$LOST" ]] || SLURM_ARRAY_TASK_ID=$task sh -c "$4" || status=$?
done
exit $status
END
    for tool in tps-fit tps-eval spline-lsi split; do
        cat >bin/$tool <<END
#!/usr/bin/env bash
[[ \$BROKEN && "$tool \$*" =~ \$BROKEN ]] && mkdir failed.once 2>/dev/null && exit 1
exec $(command -v $tool) "\$@"
END
    done
    chmod +x bin/*
}

# follows RECIPE: in a plain shell, without pipefail.
follows() {
    rm -rf ./*.grid failed.once
    PATH=$PWD/bin:$PATH PARALLEL_HOME=$PWD/.parallel sh "$1.sh" >printed 2>messages </dev/null
}

# fails_without RESULT RECIPE: under the $BROKEN or $LOST of the caller.
fails_without() {
    if follows "$2" || [[ -s $1 ]]; then echo "$2 went on despite $BROKEN$LOST" && false; fi
}

@test "batch: the recipes for one machine" {
    command -v parallel >/dev/null || skip 'needs GNU parallel'
    (mkdir files && cd files && prepare 'Many files' && BROKEN=south fails_without south.grid recipe1 && [[ -e failed.once ]])
    (mkdir file && cd file && prepare 'One huge file' && BROKEN=--sums fails_without printed recipe1 && [[ -e failed.once ]])
    (mkdir grid && cd grid && prepare 'One huge grid' && BROKEN='=3/4' fails_without joined.grid recipe1 && [[ -e failed.once ]])
}

@test "batch: the recipes over ssh, with this machine for the hosts" {
    command -v parallel >/dev/null || skip 'needs GNU parallel'
    prepare 'Over ssh'
    follows recipe1
    cmp north.grid south.grid
    BROKEN=south fails_without south.grid recipe1
    follows recipe2
    spline-lsi -q -T 200 --domain=0/1000/0/800 -I 200 huge.xyz | agree 1e-3 huge.grid /dev/stdin
    BROKEN=--sums fails_without huge.grid recipe2
    follows recipe3
    tps-eval hills.tps -I 200 | cmp - huge.grid
    BROKEN='=2/3' fails_without huge.grid recipe3
}

@test "batch: the recipes for Slurm, with a loop for the scheduler" {
    split --version >/dev/null 2>&1 || skip 'needs GNU split'
    prepare 'As a Slurm array'
    follows recipe1
    cmp north.xyz.grid south.xyz.grid
    BROKEN=south fails_without south.xyz.grid recipe1
    follows recipe2
    spline-lsi -q -T 200 --domain=0/1000/0/800 -I 200 huge.xyz | agree 1e-3 huge.grid /dev/stdin
    LOST=2 fails_without huge.grid recipe2
    grep -q '2 part(s) arrived, and 3 were expected' messages
    BROKEN=l/2/3 fails_without huge.grid recipe2
    BROKEN=--sums fails_without huge.grid recipe2
    follows recipe3
    tps-eval hills.tps -I 200 | cmp - huge.grid
    LOST=2 fails_without huge.grid recipe3
    BROKEN='=2/3' fails_without huge.grid recipe3
}

@test "batch: --expect counts the states, empty ones too, and belongs to --merge" {
    seq 9 | append 'x * x' | spline-lsi -T 1 --domain=0/10 --sums >full
    spline-lsi -q -T 1 --domain=0/10 --sums </dev/null >empty
    cat full empty | spline-lsi -q --merge --expect=2 -n 2 >got
    [[ -s got ]]
    refused 1 '2 part\(s\) arrived, and 3' spline-lsi --merge --expect=3 full empty
    refused 1 '2 part\(s\) arrived, and 1' spline-lsi --merge --expect=1 full empty
    refused 2 'without --merge' spline-lsi --expect=2 full
}
