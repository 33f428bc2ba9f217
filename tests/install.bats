#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# make install, uninstall, dist and demo, on the build under test.

load helpers

# The build is up to date, and must be neither remade nor raced by the other files of the suite.
run_make() {
    MAKEFLAGS='' make -s -C "$BATS_TEST_DIRNAME/.." BUILD="$GENSAMP_BUILD" "$@"
}

@test "install: the staged tools grid the staged example, and uninstall takes every file away" {
    run_make install DESTDIR="$PWD/a stage" PREFIX=/opt/g
    root="$PWD/a stage/opt/g"
    for source in "$BATS_TEST_DIRNAME"/../tools/*.c; do
        tool=$(basename "$source" .c)
        [[ -x $root/bin/$tool && -s $root/share/man/man1/$tool.1 && -s $root/share/bash-completion/completions/$tool ]]
    done
    [[ -s $root/share/man/man5/gensamp-model.5 && -s $root/share/man/man7/gensamp.7 ]]
    [ -s "$root/share/man/man7/gensamp-methods.7" ]
    "$root/bin/tps-fit" <"$root/share/gensamp/examples/hills.xyz" | "$root/bin/tps-eval" -n 20 >grid
    (($(grep -c . grid) == 400))
    run_make uninstall DESTDIR="$PWD/a stage" PREFIX=/opt/g
    [[ -z $(find "a stage" -type f) ]]
}

@test "install: completion offers options, their choices, and otherwise files" {
    run_make "$GENSAMP_BUILD/completion.bash"
    # shellcheck disable=SC1091
    source "$GENSAMP_BUILD/completion.bash"
    offers() {
        COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
        _gensamp "$1" || true
        echo "${COMPREPLY[*]}"
    }
    [[ $(offers tps-fit --so) == --solver= ]]
    [[ $(offers tps-fit --solver = d) == dense ]]
    [[ $(offers tps-eval --format p) == 'pgm png' ]]
    [[ $(offers tps-eval --ex) == --exact ]]
    [[ -z $(offers tps-fit --ex) && -z $(offers tps-eval --at '') ]]
}

@test "install: the tarball holds all that the build and the tests read" {
    run_make dist
    tar -xzf "$GENSAMP_BUILD/gensamp-$(tps-fit --version | cut -d ' ' -f 3).tar.gz"
    for part in tools lib man tests Makefile README COPYING; do
        diff -r gensamp-*/$part "$BATS_TEST_DIRNAME/../$part"
    done
}

@test "install: the demo ends by naming its picture" {
    picture=$(run_make demo | tail -n 1 | sed 's/.*picture in //')
    [[ $(head -c 4 "$picture" | tail -c 3) == PNG ]]
}

@test "install: libraries are found without pkg-config, and one that is absent is named" {
    run_make BUILD="$PWD/found" PKG_CONFIG=false "$PWD/found/libraries-found"
    run_make BUILD="$PWD/found" PKG_CONFIG=false -n "$PWD/found/bin/greens" >commands
    grep -q -e '-lopenblas.* -lfftw3' commands
    run run_make BUILD="$PWD/absent" MODULE_fftw3='absent.h absent -labsent'
    [[ $status -ne 0 && $output == *'cannot build with: fftw3.'* ]]
}
