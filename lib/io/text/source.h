// SPDX-License-Identifier: GPL-3.0-or-later
// Lines of text from a file or a pipe, in bounded memory and without seeking. Whatever the file's
// line ends and byte-order mark, lines come out ending in LF, and UTF-16 and UTF-32 as UTF-8.
// Single-byte encodings pass unchanged. Text that is handed out belongs to the Source, lasts until
// the next call, and is padded as number_scan needs.
#pragma once

#include <iconv.h>

#include "base/base.h"

// stream.c: the bytes of a file or a pipe, unpacked if they are gzip, with a look ahead that tells
// formats apart without seeking. Bytes that are handed out belong to the Stream.

typedef struct Inflater Inflater;

typedef struct {
    Status fault; // why the bytes ended early
    const char *fault_text;

    int descriptor;
    bool owned, started, ended;
    Inflater *inflater; // NULL unless the file is gzip
    Pool pool;
    char *buffer, *bytes; // of `room`; and in it the `count` that have been read and not used
    size_t room, count;
    void *map;
    size_t map_size;
} Stream;

// NULL is standard input. Call stream_close whether or not this succeeds.
Status stream_open(Stream *stream, const char *path, Context *cx);
void stream_close(Stream *stream);

// Ends the bytes with a fault.
void stream_fail(Stream *stream, Status fault, const char *text);

// Makes room for `more` bytes after those held, which may move, and then for STREAM_SPARE.
enum { STREAM_SPARE = 32 };
bool stream_reserve(Stream *stream, size_t more);

// After a first peek: adds to the bytes held, and waits for at least one unless they end.
void stream_read(Stream *stream, size_t most);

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

enum { ENCODING_CLUE = 4 }; // bytes that tell the encoding, and the most in one character

// The name of the UTF-16 or UTF-32 that a text starts in, or NULL for single bytes. Sets `*mark` to
// the length of its byte-order mark.
const char *encoding_detect(const char *bytes, size_t count, size_t *mark);

// Copies text as UTF-8 with a terminator, cut to `room` bytes. Text that is not UTF-8 is Latin-1.
void encoding_copy(char *out, size_t room, const char *text, size_t length);

enum { LINE_BYTES_MAX = 16 << 20 };

typedef struct {
    const char *start, *end;
} Span;

static inline Span span_of(const char *text)
{
    return (Span){text, text + strlen(text)};
}

static inline size_t span_length(Span span)
{
    return (size_t)(span.end - span.start);
}

static inline bool span_holds(Span span, char c)
{
    return memchr(span.start, c, span_length(span));
}

static inline size_t span_count_of(Span span, char c)
{
    size_t count = 0;
    for (const char *at = span.start; (at = memchr(at, c, (size_t)(span.end - at))); at++)
        count++;
    return count;
}

static inline bool spans_equal(Span a, Span b)
{
    return span_length(a) == span_length(b) && memcmp(a.start, b.start, span_length(a)) == 0;
}

// The LF that ends the line in which `c` lies, and the start of that line, which is `top` or later.
static inline const char *line_end(const char *c)
{
    return strchr(c, '\n');
}

static inline const char *line_start(const char *top, const char *c)
{
    while (c > top && c[-1] != '\n')
        c--;
    return c;
}

// Moves to the line above, in a text that starts at `top`. False if there is none.
static inline bool line_step_up(const char *top, Span *line)
{
    if (line->start == top)
        return false;
    *line = (Span){line_start(top, line->start - 1), line->start - 1};
    return true;
}

// The ending of a noun in a message.
static inline const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

typedef struct {
    const char *name; // for messages
    size_t line;      // lines used up: source_line counts them, and a caller of source_skip
    bool prompt;      // set it to have source_peek give what has arrived, without waiting long

    Stream stream; // what it holds is text once started; its fault comes after the lines before it
    size_t whole;  // how many of those bytes are whole lines
    bool started, after_cr;
    iconv_t decoder; // from UTF-16 or UTF-32; NULL for single bytes
    size_t held;     // bytes of an unfinished character
    char partial[ENCODING_CLUE];
} Source;

// What messages call the file at a path.
const char *source_name(const char *path);

// Whether a path has one of the `endings` after its last dot. They are parted by bars, or NULL.
bool path_has_ending(const char *path, const char *endings);

// The name of an open file from the root, with its own last part, beside which its sidecars lie.
// False for one of the system's own, such as /dev/stdin.
bool source_absolute_name(const Source *source, char name[PATH_MAX]);

// NULL or "-" is standard input. Call source_close whether or not this succeeds.
Status source_open(Source *source, const char *path, Context *cx);
void source_close(Source *source);

// Declares a Source that is closed when it goes out of scope.
#define SCOPED_SOURCE(name) __attribute__((cleanup(source_close))) Source name = {0}

// The next line, whose `end` points at its LF. At the end of the input, `start` is NULL.
Status source_line(Source *source, Span *line, Context *cx);

// The fewest whole lines that hold `bytes` bytes, or all that are left: none at the end. They stay
// in the Source until skipped. A failure concerns the first line not skipped, and the caller, who
// counts the lines, adds the place.
Status source_peek(Source *source, size_t bytes, Span *lines, Context *cx);
void source_skip(Source *source, size_t bytes);

// Waits until there are more than `bytes` of whole lines. False if there never will be.
bool source_await(Source *source, size_t bytes);

// Reads until there are more than `bytes`, but waits for the writer no longer than `seconds`.
void source_await_briefly(Source *source, size_t bytes, double seconds);

// The whole lines that have been read and not skipped.
static inline Span source_held(const Source *source)
{
    return (Span){source->stream.bytes, source->stream.bytes + source->whole};
}
