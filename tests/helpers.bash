# SPDX-License-Identifier: GPL-3.0-or-later
# What the Bats files share. Each test runs in its own empty folder.
# shellcheck shell=bash

# shellcheck disable=SC2034 # used by the files that load this one
DATA=$BATS_TEST_DIRNAME/data

setup() {
    set -o pipefail
    # Before 1.4, Bats made no folder for each test.
    : "${BATS_TEST_TMPDIR:=$(mktemp -d "$BATS_RUN_TMPDIR/test.XXXXXX")}"
    cd "$BATS_TEST_TMPDIR" || return
}

# scatter COUNT DIM [SEED]: seeded points in the unit cube, the same under every awk.
scatter() {
    awk -v count="$1" -v dim="$2" -v state="${3:-1}" 'BEGIN {
        for (i = -3; i < count; i++)
            for (axis = 1; axis <= dim; axis++) {
                state = (state * 48271) % 2147483647
                if (i >= 0) printf "%.10f%s", state / 2147483647, axis < dim ? " " : "\n"
            }
    }'
}

# append EXPRESSION...: copies each row and adds a column for each awk expression. x, y and z are
# the first three columns, and noise() is a seeded standard normal number.
append() {
    local expression columns=
    for expression; do columns+="printf \" %.17g\", ($expression);"; done
    awk 'function uniform() { return (state = (state * 48271) % 2147483647) / 2147483647 }
        function noise() { return sqrt(-2 * log(uniform())) * cos(6.283185307179586 * uniform()) }
        BEGIN { state = 20011203 }
        NF { x = $1; y = $2; z = $3; printf "%s", $0; '"$columns"' print "" }'
}

# agree TOLERANCE FILE FILE: the tables have one shape, are not empty, and no two numbers differ by
# more than TOLERANCE. Fields that are not numbers, such as NaN and dates, must be the same text.
agree() {
    awk -v tolerance="$1" '
        function numeric(text) { return text ~ /^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$/ }
        function fault(text) { print text; failed = 1; exit }
        !NF || /^#/ { next }
        FILENAME == ARGV[1] { first[++rows] = $0; next }
        {
            if (split(first[++row], other) != NF) fault("row " row ": " first[row] " against " $0)
            for (i = 1; i <= NF; i++)
                if (numeric($i) && numeric(other[i]) ? \
                    $i - other[i] > tolerance + 0 || other[i] - $i > tolerance + 0 : $i "" != other[i] "")
                    fault("row " row ", column " i ": " other[i] " against " $i)
        }
        END {
            if (!failed && (row != rows || !rows)) { print rows + 0 " rows against " row + 0; failed = 1 }
            exit failed
        }' "$2" "$3"
}

# miss TRUTH: the RMS difference of the last columns of standard input and of TRUTH.
miss() {
    paste - "$1" | awk '{ e += ($(NF / 2) - $NF)^2 } END { print sqrt(e / NR) }'
}

# holds CONDITION: an awk condition on numbers, as in: holds "$error < 1e-6".
holds() {
    if [[ $1 =~ [Nn][Aa][Nn]|[Ii][Nn][Ff] ]] || ! awk "BEGIN { exit !($1) }"; then
        echo "does not hold: $1"
        return 1
    fi
}

# figure KEY FILE: the value of a key in a report.
figure() {
    awk -F '\t' -v key="$1" '$1 == key { print $2; found = 1 } END { exit !found }' "$2"
}

# refused STATUS PATTERN COMMAND...: the command exits with STATUS, writes nothing on standard
# output, and writes one line on standard error, which matches PATTERN. Both are extended regular
# expressions.
refused() {
    local want=$1 pattern=$2 got=0
    shift 2
    "$@" >refused.out 2>refused.err || got=$?
    if [[ ! $got =~ ^($want)$ || -s refused.out || $(wc -l <refused.err) -ne 1 ]] ||
        ! grep -qE -- "$pattern" refused.err; then
        echo "$*: status $got, expected $want and /$pattern/; said: $(cat refused.err)"
        return 1
    fi
}
