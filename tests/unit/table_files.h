// SPDX-License-Identifier: GPL-3.0-or-later
// Temporary files, for the tests of the readers and writers.
#pragma once

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct {
    FILE *stream;
    char path[32]; // opens it afresh, from the start
} Scratch;

static inline void scratch_close(Scratch *scratch)
{
    fclose(scratch->stream);
#ifndef MFD_CLOEXEC
    unlink(scratch->path);
#endif
}

// Declares a Scratch that holds these bytes until it goes out of scope.
#define SCRATCH(name, bytes, count)                                                                \
    __attribute__((cleanup(scratch_close))) Scratch name = scratch_open(bytes, count)

static inline Scratch scratch_open(const void *bytes, size_t count)
{
    Scratch scratch = {.path = "/tmp/gensamp-test-XXXXXX"};
#ifdef MFD_CLOEXEC // a file in memory, where the system has them
    const int descriptor = memfd_create("table", 0);
    snprintf(scratch.path, sizeof scratch.path, "/dev/fd/%d", descriptor);
#else
    const int descriptor = mkstemp(scratch.path);
#endif
    scratch.stream = fdopen(descriptor, "w+");
    if (!scratch.stream || fwrite(bytes, 1, count, scratch.stream) != count ||
        fflush(scratch.stream))
        abort();
    return scratch;
}
