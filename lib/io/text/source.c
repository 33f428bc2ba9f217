// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/source.h"

#include <omp.h>
#include <unistd.h>

#include "io/text/cursor.h"

enum {
    FIRST_ROOM = 8 << 10, // reads grow with what has come, so a small file takes little memory
    READ_BYTES = 128 << 10,
    WIDE_READ_BYTES = 16 << 10, // of UTF-16 or UTF-32, which pass through the stack
    SPARE_BYTES = 2 + NUMBER_PADDING,
};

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

static void set_fault(Source *source, Status fault, const char *text)
{
    source->fault = fault;
    source->fault_text = text;
    source->ended = true;
}

static bool make_room(Source *source, size_t bytes)
{
    if (source->head && source->tail + bytes + SPARE_BYTES > source->capacity) {
        memmove(source->buffer, source->buffer + source->head, source->tail - source->head);
        source->whole -= source->head;
        source->tail -= source->head;
        source->head = 0;
    }
    const size_t needed = source->tail + bytes + SPARE_BYTES;
    if (needed <= source->capacity)
        return true;
    char *const grown = pool_resize(&source->pool, source->buffer, needed + needed / 2, 1);
    if (!grown) {
        set_fault(source, TOO_LARGE, "out of memory");
        return false;
    }
    source->buffer = grown;
    source->capacity = needed + needed / 2;
    return true;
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

// Takes in `count` decoded bytes that lie at the tail.
static void admit(Source *source, size_t count)
{
    char *const text = source->buffer + source->tail;
    count = unify_line_ends(source, text, count);
    const char *const zero = memchr(text, '\0', count);
    if (zero) {
        count = (size_t)(zero - text);
        set_fault(source, BAD_DATA, "binary data where text was expected");
    }
    const char *const first = memchr(text, '\n', count);
    if (source->tail - source->whole + (first ? (size_t)(first - text) : count) > LINE_BYTES_MAX)
        set_fault(source, TOO_LARGE, "the line is longer than the limit of 16 MiB");
    else if (first)
        source->whole = (size_t)(line_start(text, text + count) - source->buffer);
    source->tail += count;
    source->total += count;
    memset(source->buffer + source->tail, 0, SPARE_BYTES);
}

static void admit_raw(Source *source, char *bytes, size_t count)
{
    size_t room = 2 * count + ENCODING_CLUE;
    if (!make_room(source, room))
        return;
    char *const text = source->buffer + source->tail, *end = text;
    if (!source->decoder)
        end = mempcpy(text, bytes, count);
    else if (iconv(source->decoder, &bytes, &count, &end, &room) == SIZE_MAX && errno != EINVAL)
        set_fault(source, BAD_DATA, "the text is not valid UTF-16 or UTF-32");
    else
        memcpy(source->partial, bytes, source->held = count);
    admit(source, (size_t)(end - text));
}

static size_t read_some(Source *source, char *bytes, size_t most)
{
    const size_t count = stream_read(&source->stream, bytes, most);
    if (count == 0)
        set_fault(source, source->stream.fault, source->stream.fault_text);
    return count;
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
    char clue[ENCODING_CLUE] = {0};
    size_t size = 0;
    while (size < ENCODING_CLUE && !source->ended && !(size >= 2 && clue[size - 1] == '\n'))
        size += read_some(source, clue + size, ENCODING_CLUE - size);
    source->started = true;
    size_t mark;
    const char *const encoding = encoding_detect(clue, size, &mark);
    if (packed_format(clue, size)) {
        set_fault(source, BAD_DATA, packed_format(clue, size));
    } else if (encoding && (intptr_t)(source->decoder = iconv_open("UTF-8", encoding)) == -1) {
        source->decoder = NULL;
        set_fault(source, BAD_DATA, "this system cannot decode the text; save it as UTF-8");
    } else {
        admit_raw(source, clue + mark, size - mark);
    }
}

static void read_more(Source *source)
{
    const size_t most = size_min(READ_BYTES, size_max(FIRST_ROOM, source->total));
    if (!source->started) {
        begin(source);
    } else if (source->decoder) {
        char bytes[WIDE_READ_BYTES];
        const size_t held = source->held;
        memcpy(bytes, source->partial, held);
        admit_raw(source, bytes, held + read_some(source, bytes + held, sizeof bytes - held));
    } else if (make_room(source, most)) {
        admit(source, read_some(source, source->buffer + source->tail, most));
    }
    if (source->ended && !source->fault && source->held)
        set_fault(source, BAD_DATA, "the text ends inside a character");
    if (source->ended && !source->fault && source->tail > source->whole) {
        source->buffer[source->tail++] = '\n';
        source->whole = source->tail;
    }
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
    TRY(stream_open(&source->stream, source->name == path ? path : NULL, cx));
    make_room(source, FIRST_ROOM);
    return pool_check(&source->pool, cx);
}

void source_close(Source *source)
{
    if (source->decoder)
        iconv_close(source->decoder);
    source->decoder = NULL;
    stream_close(&source->stream);
    pool_free(&source->pool);
}

bool source_await(Source *source, size_t bytes)
{
    while (source->whole - source->head <= bytes && !source->ended)
        read_more(source);
    return source->whole - source->head > bytes;
}

void source_await_briefly(Source *source, size_t bytes, double seconds)
{
    source_await(source, 0);
    const double deadline = omp_get_wtime() + seconds;
    while (source->whole - source->head <= bytes && !source->ended) {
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
    if (span_length(*lines) == 0 && source->fault)
        return FAIL(cx, source->fault, "%s", source->fault_text);
    return OK;
}

void source_skip(Source *source, size_t bytes)
{
    source->head += bytes;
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
