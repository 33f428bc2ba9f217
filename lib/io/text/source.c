// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/source.h"

#include <omp.h>
#include <unistd.h>

#include "io/text/cursor.h"

// Reads grow with the buffer from the first size to the second, so a small file takes little
// memory.
enum { FIRST_READ_BYTES = 8 << 10, READ_BYTES = 128 << 10 };
_Static_assert(STREAM_SPARE >= 2 + NUMBER_PADDING, "a last LF, a terminator and the padding fit");

// Seconds that a prompt reader waits for more once it has a line: too short to notice, yet long
// enough for a writer that is merely busy.
static const double PATIENCE = 0.05;

// Without a mark, the zero bytes of ordinary letters give the encoding away.
static const struct {
    const char *name, *mark;
    size_t mark_length;
    const char *letters;
} ENCODINGS[] = {{"UTF-32LE", "\xff\xfe\0\0", 4, "a000"},
                 {"UTF-32BE", "\0\0\xfe\xff", 4, "000a"},
                 {"UTF-16LE", "\xff\xfe", 2, "a0a0"},
                 {"UTF-16BE", "\xfe\xff", 2, "0a0a"},
                 {NULL, "\xef\xbb\xbf", 3, ""}};

const char *encoding_detect(const char *bytes, size_t count, size_t *mark)
{
    char letters[ENCODING_CLUE + 1] = "";
    for (size_t i = 0; i < count && i < ENCODING_CLUE; i++)
        letters[i] = bytes[i] ? 'a' : '0';
    for (size_t i = 0; i < sizeof ENCODINGS / sizeof *ENCODINGS; i++) {
        const size_t length = ENCODINGS[i].mark_length;
        *mark = count >= length && !memcmp(bytes, ENCODINGS[i].mark, length) ? length : 0;
        if (*mark || !strcmp(letters, ENCODINGS[i].letters))
            return ENCODINGS[i].name;
    }
    return NULL;
}

// False if the text is not in that encoding.
static bool copy_from(const char *encoding, char *out, size_t room, const char *text, size_t length)
{
    iconv_t decoder = iconv_open("UTF-8", encoding);
    if ((intptr_t)decoder == -1)
        return false;
    room--;
    const bool copied =
        iconv(decoder, (char **)&text, &length, &out, &room) != SIZE_MAX || errno == E2BIG;
    iconv_close(decoder);
    *out = '\0';
    return copied;
}

void encoding_copy(char *out, size_t room, const char *text, size_t length)
{
    size_t plain = 0; // opening a decoder takes far longer than a label does
    for (; plain < length && plain + 1 < room && !(text[plain] & 0x80); plain++)
        out[plain] = text[plain];
    out[plain] = '\0';
    if (plain < length && !copy_from("UTF-8", out, room, text, length))
        copy_from("ISO-8859-1", out, room, text, length);
}

// Turns CR and CRLF into LF in place, and returns the new length.
static size_t unify_line_ends(Source *source, char *text, size_t count)
{
    const char *from = text, *const end = text + count;
    char *to = text;
    while (from < end) {
        from += source->after_cr && *from == '\n';
        const char *const cr = memchr(from, '\r', (size_t)(end - from));
        const size_t length = (size_t)((cr ? cr : end) - from);
        if (to != from)
            memmove(to, from, length);
        to += length;
        from += length;
        source->after_cr = cr;
        if (cr) {
            *to++ = '\n';
            from++;
        }
    }
    return (size_t)(to - text);
}

// Makes lines of the bytes after the first `old`.
static void admit(Source *source, size_t old)
{
    Stream *const stream = &source->stream;
    char *const text = stream->bytes + old;
    size_t count = unify_line_ends(source, text, stream->count - old);
    const char *const zero = memchr(text, '\0', count);
    if (zero) {
        count = (size_t)(zero - text);
        stream_fail(stream, BAD_DATA, "binary data where text was expected");
    }
    const char *const first = memchr(text, '\n', count);
    if (old - source->whole + (first ? (size_t)(first - text) : count) > LINE_BYTES_MAX)
        stream_fail(stream, TOO_LARGE, "the line is longer than the limit of 16 MiB");
    else if (first)
        source->whole = (size_t)(line_start(text, text + count) - stream->bytes);
    stream->count = old + count;
    memset(text + count, 0, STREAM_SPARE);
    if (stream->ended && !stream->fault && stream->count > source->whole) {
        text[count] = '\n';
        source->whole = ++stream->count;
    }
}

// Turns the bytes after the first `old` into UTF-8, by way of the room after them.
static void decode(Source *source, size_t old)
{
    Stream *const stream = &source->stream;
    size_t count = stream->count - old, room = 2 * count;
    if (!stream_reserve(stream, room))
        count = 0;
    char *wide = stream->bytes + old, *const text = wide + count, *end = text;
    if (iconv(source->decoder, &wide, &count, &end, &room) == SIZE_MAX && errno != EINVAL)
        stream_fail(stream, BAD_DATA, "the text is not valid UTF-16 or UTF-32");
    else
        memcpy(source->partial, wide, source->held = count);
    stream->count = old + (size_t)(end - text);
    memmove(stream->bytes + old, text, stream->count - old);
    if (stream->ended && !stream->fault && source->held)
        stream_fail(stream, BAD_DATA, "the text ends inside a character");
}

// What a file that starts so is, if it is a common mistake for a table.
static const char *packed_format(const char *bytes, size_t count)
{
    if (count < ENCODING_CLUE)
        return NULL;
    if (!memcmp(bytes, "\x1f\x8b", 2) || !memcmp(bytes, "\xfd\x37zX", 4) ||
        !memcmp(bytes, "\x28\xb5\x2f\xfd", 4))
        return "compressed data where text was expected; unpack it first";
    if (!memcmp(bytes, "PK\3\4", 4) || !memcmp(bytes, "\xd0\xcf\x11\xe0", 4))
        return "a workbook or an archive where text was expected; save it as CSV";
    return NULL;
}

// Tells the encoding from the first bytes.
static void begin(Source *source)
{
    Stream *const stream = &source->stream;
    const char *clue;
    stream_peek(stream, 2, &clue);
    while (stream->count < ENCODING_CLUE && !stream->ended && clue[stream->count - 1] != '\n')
        stream_peek(stream, stream->count + 1, &clue);
    source->started = true;
    size_t mark;
    const char *const encoding = encoding_detect(clue, stream->count, &mark);
    const char *fault = packed_format(clue, stream->count);
    if (!fault && encoding && (intptr_t)(source->decoder = iconv_open("UTF-8", encoding)) == -1) {
        source->decoder = NULL;
        fault = "this system cannot decode the text; save it as UTF-8";
    }
    if (fault)
        stream_fail(stream, BAD_DATA, fault);
    stream->bytes += mark;
    stream->count = fault ? 0 : stream->count - mark;
}

static void read_more(Source *source)
{
    Stream *const stream = &source->stream;
    const size_t old = source->started ? stream->count : 0;
    if (source->started) {
        memcpy(stream->bytes + old, source->partial, source->held);
        stream->count += source->held;
        stream_read(stream, size_min(READ_BYTES, size_max(FIRST_READ_BYTES, stream->room)));
    } else {
        begin(source);
    }
    if (source->decoder)
        decode(source, old);
    if (stream->bytes) // else memory has run out
        admit(source, old);
}

const char *source_name(const char *path)
{
    return path && strcmp(path, "-") != 0 ? path : "standard input";
}

bool path_has_ending(const char *path, const char *endings)
{
    const char *const dot = strrchr(path, '.');
    return dot && endings && span_is_any(span_of(dot + 1), endings);
}

Status source_open(Source *source, const char *path, Context *cx)
{
    *source = (Source){.name = source_name(path)};
    return stream_open(&source->stream, source->name == path ? path : NULL, cx);
}

void source_close(Source *source)
{
    if (source->decoder)
        iconv_close(source->decoder);
    source->decoder = NULL;
    stream_close(&source->stream);
}

bool source_await(Source *source, size_t bytes)
{
    while (!source->started || (source->whole <= bytes && !source->stream.ended))
        read_more(source);
    return source->whole > bytes;
}

void source_await_briefly(Source *source, size_t bytes, double seconds)
{
    source_await(source, 0);
    const double deadline = omp_get_wtime() + seconds;
    while (source->whole <= bytes && !source->stream.ended) {
        const int milliseconds = (int)(1000 * (deadline - omp_get_wtime()));
        if (!stream_ready(&source->stream, milliseconds > 0 ? milliseconds : 0))
            return;
        read_more(source);
    }
}

Status source_peek(Source *source, size_t bytes, Span *lines, Context *cx)
{
    if (source->prompt && bytes > 1)
        source_await_briefly(source, bytes - 1, PATIENCE);
    else
        source_await(source, bytes - 1);
    *lines = source_held(source);
    if (span_length(*lines) > bytes)
        lines->end = line_end(lines->start + bytes - 1) + 1;
    if (span_length(*lines) == 0 && source->stream.fault)
        return FAIL(cx, source->stream.fault, "%s", source->stream.fault_text);
    return OK;
}

void source_skip(Source *source, size_t bytes)
{
    source->stream.bytes += bytes;
    source->stream.count -= bytes;
    source->whole -= bytes;
}

Status source_line(Source *source, Span *line, Context *cx)
{
    const Status status = source_peek(source, 1, line, cx);
    if (status == IO_FAILED)
        add_place(cx, "%s", source->name);
    else if (status != OK)
        add_place(cx, "%s:%zu", source->name, source->line + 1);
    if (span_length(*line) == 0) {
        *line = (Span){0};
        return status;
    }
    source_skip(source, span_length(*line));
    source->line++;
    line->end--;
    return OK;
}

bool source_absolute_name(const Source *source, char name[PATH_MAX])
{
    char folder[PATH_MAX] = "";
    return (*source->name == '/' || getcwd(folder, sizeof folder)) &&
           snprintf(name, PATH_MAX, "%s%s%s", folder, *folder ? "/" : "", source->name) <
               PATH_MAX &&
           strncmp(name, "/dev/fd/", strlen("/dev/fd/")) != 0 && strcmp(name, "/dev/stdin") != 0;
}
