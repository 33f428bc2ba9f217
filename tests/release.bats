#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Calls and files of release 0.1.0 still give what that release wrote. Its tools recorded the
# transcripts (see ./replay) and wrote the models and pictures beside them; never record them with
# later ones. Calls give their lambda and knots, as automatic choices may improve.

load helpers

# Words must be the same. Numbers, which are mostly near 1, may differ by 1e-7 (1 + their size):
# vector code and BLAS kernels round differently from one processor to the next.
same_as_release() {
    local recorded=$DATA/release-0.1.0/$1.calls
    "$BATS_TEST_DIRNAME/replay" "$recorded" >replayed
    awk 'function numeric(text) { return text ~ /^-?([0-9]+\.?[0-9]*|\.[0-9]+)(e[-+]?[0-9]+)?$/ }
        function size(x) { return x < 0 ? -x : x }
        function same(old, new, tolerance,    a, b, i, count) {
            if ((count = split(old, a, /[ \t]/)) != split(new, b, /[ \t]/)) return 0
            for (i = 1; i <= count; i++)
                if (numeric(a[i]) && numeric(b[i]) ? \
                    size(a[i] - b[i]) > tolerance * (1 + size(a[i])) : a[i] "" != b[i] "") return 0
            gsub(/[^ \t]/, "", old)
            gsub(/[^ \t]/, "", new)
            return old == new
        }
        FNR == 1 { side++; calls = 0 }
        /^# / { next }
        /^~ / { loose[calls + 1] = $2; next }
        /^\$ / { call[++calls] = $0; next }
        { text[side, calls] = text[side, calls] $0 " \n " }
        END {
            for (k = 1; k in call; k++)
                if (!same(text[1, k], text[2, k], k in loose ? loose[k] : 1e-7)) {
                    print call[k] "\nthe release wrote:\n " text[1, k] "\nnow:\n " text[2, k]
                    failed = 1
                }
            exit failed || !calls
        }' "$recorded" replayed
}

@test "release 0.1.0: tps-fit and tps-eval" { same_as_release tps; }
@test "release 0.1.0: spline-lsi" { same_as_release spline-lsi; }
@test "release 0.1.0: wavelet-interp" { same_as_release wavelet-interp; }
@test "release 0.1.0: grid-restore" { same_as_release grid-restore; }
@test "release 0.1.0: greens" { same_as_release greens; }
@test "release 0.1.0: tables in and out, and what all tools share" { same_as_release tables; }
@test "release 0.1.0: stored models, sums and pictures" { same_as_release stored; }
