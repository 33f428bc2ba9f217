// SPDX-License-Identifier: GPL-3.0-or-later
// The bytes of a file or a pipe, unpacked if they are gzip, with a look ahead that tells formats
// apart without seeking. Bytes that are handed out belong to the Stream.
#pragma once

#include "base/base.h"

typedef struct Inflater Inflater;

typedef struct {
    Status fault; // why the bytes ended early
    const char *fault_text;

    int descriptor;
    bool owned, started, ended;
    Inflater *inflater; // NULL unless the file is gzip
    Pool pool;
    char *ahead; // read and not yet used: `count` bytes from `first`
    size_t first, count, room;
    void *map;
    size_t map_size;
} Stream;

// NULL is standard input. Call stream_close whether or not this succeeds.
Status stream_open(Stream *stream, const char *path, Context *cx);
void stream_close(Stream *stream);

// Waits for at least one byte. Gives 0 at the end, and after a fault.
size_t stream_read(Stream *stream, char *bytes, size_t most);

// Whether a read would find something within so many milliseconds.
bool stream_ready(const Stream *stream, int milliseconds);

// Shows the next `wanted` bytes without using them up. Returns how many there are.
size_t stream_peek(Stream *stream, size_t wanted, const char **bytes);

// Whether these bytes come next. Waits for no more than it takes to tell.
bool stream_starts_with(Stream *stream, const char *bytes, size_t count);

// All the bytes of a stream that has only been peeked at, and then CONTENTS_PADDING zeros. The
// caller may change them. A plain file is mapped, so what is never looked at costs nothing.
enum { CONTENTS_PADDING = 1 << 16 };
Status stream_contents(Stream *stream, char **bytes, size_t *size, Context *cx);
