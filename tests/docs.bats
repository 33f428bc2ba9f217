#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# The manual against the tools: examples give what they show, and the options are the same.

load helpers

ROOT=$BATS_TEST_DIRNAME/..

# Runs a page's examples in a folder with the example data. Numbers count to the digits shown.
run_examples() {
    cp "$DATA"/examples/* .
    : >expected
    awk -f "$BATS_TEST_DIRNAME/examples.awk" "$ROOT/$1" >examples.sh
    (($(wc -l <examples.sh) > 1))
    PARALLEL_HOME=$PWD/.parallel bash examples.sh >printed </dev/null
    awk 'function slack(text, parts) {
            split(text, parts, /[eE]/)
            return index(parts[1], ".") ? 1.01 * 10 ^ (index(parts[1], ".") - length(parts[1]) + parts[2]) : 1e-7
        }
        function same(want, got) {
            return want "" == got "" || (want ~ number && got ~ number && (want - got) ^ 2 <= slack(want) ^ 2)
        }
        BEGIN { number = "^-?[0-9]+[.]?[0-9]*([eE][-+]?[0-9]+)?$" }
        !NF { next }
        FILENAME == "expected" { lines[++count] = $0; next }
        {
            wrong = split(lines[++row], want) != NF
            for (i = 1; i <= NF; i++) wrong += !same(want[i], $i)
            if (wrong) { print "shown: " lines[row] "\nprinted: " $0; failed = 1 }
        }
        END { if (row != count) print row + 0 " lines printed, " count + 0 " shown"; exit failed || row != count }
    ' expected printed
}

@test "docs: the README's examples" { run_examples README; }
@test "docs: the examples of gensamp(7)" { run_examples man/gensamp.7; }
@test "docs: the examples of gensamp-table(5)" { run_examples man/gensamp-table.5; }
@test "docs: the examples of gensamp-raster(5)" { run_examples man/gensamp-raster.5; }
@test "docs: the examples of gensamp-model(5)" { run_examples man/gensamp-model.5; }
@test "docs: the examples of tps-fit(1)" { run_examples man/tps-fit.1; }
@test "docs: the examples of tps-eval(1)" { run_examples man/tps-eval.1; }
@test "docs: the examples of grid-fill(1)" { run_examples man/grid-fill.1; }
@test "docs: the examples of grid-warp(1)" { run_examples man/grid-warp.1; }
@test "docs: the examples of greens(1)" { run_examples man/greens.1; }
@test "docs: the examples of spline-lsi(1)" { run_examples man/spline-lsi.1; }
@test "docs: the examples of wavelet-interp(1)" { run_examples man/wavelet-interp.1; }
@test "docs: the examples of grid-restore(1)" { run_examples man/grid-restore.1; }

@test "docs: each page has the options of its tool's --help, and no others" {
    for source in "$ROOT"/tools/*.c; do
        tool=$(basename "$source" .c)
        "$tool" --help >help.txt
        sed -nE 's/^  (-., |    )--([a-z0-9-]+).*/\2/p' help.txt | sort >helped
        grep -E '^\.(It )?Fl ' "$ROOT/man/$tool.1" | grep -oE 'Fl \\?-[a-z0-9-]+' | sed -E 's/Fl \\?-//' | sort -u >documented
        diff helped documented
        sed -nE 's/^  -(.), --([a-z0-9-]+).*/Fl \1 , Fl -\2/p' help.txt | while read -r pair; do
            grep -qF "$pair" "$ROOT/man/$tool.1" || { echo "$tool.1 lacks $pair" && false; }
        done
        grep -q '^Example: ' help.txt
        [[ $("$tool" --version) == "$tool (gensamp) "[0-9]* ]]
    done
}
