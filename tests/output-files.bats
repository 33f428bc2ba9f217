#!/usr/bin/env bats
# SPDX-License-Identifier: GPL-3.0-or-later
# Files that options name for output are written whole or not at all.

load helpers

samples() {
    printf '0 1\n1 3\n2 2\n'
}

no_drafts() {
    [ -z "$(find . -name '.gensamp-*')" ]
}

@test "a failure leaves existing files alone, and makes no new ones" {
    echo kept | tee report >residuals
    refused 1 absent tps-fit --report=report --residuals=residuals absent
    refused 1 'not a number' tps-fit --report=new --residuals=residuals <<<$'1 2\n3 4\n5 x6'
    if [ -w /dev/full ]; then
        samples | refused 1 'No space' bash -c 'tps-fit --report=report --residuals=residuals >/dev/full'
        samples | refused 1 'No space' bash -c 'tps-fit --report=/dev/full --residuals=residuals >model'
    fi
    [ "$(cat report residuals)" = $'kept\nkept' ]
    [ ! -e new ]
    no_drafts
}

@test "a signal leaves them alone too" {
    echo kept >report
    mkfifo input
    for signal in TERM HUP; do
        tps-fit --report=report --residuals=residuals input 3>&- &
        exec 7>input # returns when the tool has opened it, after its outputs
        kill -s "$signal" $!
        status=0
        wait $! || status=$?
        exec 7>&-
        [ "$(kill -l "$status")" = "$signal" ]
        [ "$(cat report)" = kept ]
        [ ! -e residuals ]
        no_drafts
    done
}

@test "links and modes survive the replacement" {
    mkdir folder
    echo old >folder/private
    chmod 600 folder/private
    ln -s private folder/link
    ln -s folder/unborn dangling
    umask 022
    samples | tps-fit --report=folder/link --residuals=dangling >model
    [ -L folder/link ]
    [ -L dangling ]
    [ "$(figure samples folder/private)" = 3 ]
    [ -n "$(find folder/private -perm 600)" ]
    [ -n "$(find folder/unborn -perm 644)" ]

    seq 1000 >one
    ln one other
    refused 1 absent tps-fit --residuals=one absent
    [ "$(wc -l <other)" -eq 1000 ]
    samples | tps-fit --residuals=one >model
    cmp other folder/unborn
    no_drafts
}

@test "pipes, descriptors and standard error are written where they are" {
    [ "$(samples | tps-fit --residuals=/dev/fd/5 5>&1 >model | wc -l)" -eq 3 ]
    echo first >log
    samples | tps-fit --report=/dev/stderr >model 2>>log
    [ "$(head -n 1 log)" = first ]
    [ "$(figure samples log)" = 3 ]
    { samples | tps-fit --residuals=/dev/fd/5 >model && echo last >&5; } 5>>rows
    [ "$(wc -l <rows)" -eq 4 ]
}

@test "two outputs cannot share a file, even a new one" {
    samples | refused 2 overwrite tps-fit --report=same --residuals=./same
    [ ! -e same ]
    no_drafts
}
