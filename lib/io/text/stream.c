// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/text/source.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    FIRST_BYTES = 512,
    PACKED_BYTES = 64 << 10,
    STEP_BYTES_MAX = 1 << 30, // zlib counts in 32 bits
    PIPE_BYTES = 1 << 20,     // lets the writer run on while a block is parsed
    GZIP_WINDOW = 16 + MAX_WBITS,
};

static const char GZIP_MAGIC[] = "\x1f\x8b";

struct Inflater {
    z_stream state;
    bool between; // one member has ended, and cat may have joined another to it
    char packed[PACKED_BYTES];
};

void stream_fail(Stream *stream, Status fault, const char *text)
{
    stream->fault = fault;
    stream->fault_text = text;
    stream->ended = true;
}

static size_t read_file(Stream *stream, char *bytes, size_t most)
{
    while (!stream->ended) {
        const ssize_t count = read(stream->descriptor, bytes, most);
        stream->ended = count == 0;
        if (count >= 0)
            return (size_t)count;
        if (errno == EAGAIN)
            poll(&(struct pollfd){stream->descriptor, POLLIN, 0}, 1, -1);
        else if (errno != EINTR)
            stream_fail(stream, IO_FAILED, strerror(errno));
    }
    return 0;
}

static size_t read_gzip(Stream *stream, char *bytes, size_t most)
{
    Inflater *inflater = stream->inflater;
    z_stream *state = &inflater->state;
    state->next_out = (Bytef *)bytes;
    state->avail_out = (uInt)most;
    while (!stream->ended) {
        for (; inflater->between && state->avail_in && !*state->next_in; state->avail_in--)
            state->next_in++; // tapes pad with zeros
        if (!inflater->between || state->avail_in) {
            const int code = inflate(state, Z_SYNC_FLUSH);
            inflater->between = code == Z_STREAM_END && inflateReset(state) == Z_OK;
            if (code != Z_OK && code != Z_BUF_ERROR && !inflater->between) {
                stream_fail(stream, BAD_DATA, "the gzip data are damaged");
                break;
            }
        }
        if (state->avail_out < most)
            return most - state->avail_out;
        if (state->avail_in)
            continue;
        state->next_in = (Bytef *)inflater->packed;
        state->avail_in = (uInt)read_file(stream, inflater->packed, PACKED_BYTES);
        if (stream->ended && !stream->fault && !inflater->between)
            stream_fail(stream, BAD_DATA, "the gzip data are cut off");
    }
    return 0;
}

bool stream_reserve(Stream *stream, size_t more)
{
    const size_t needed = stream->count + more + STREAM_SPARE;
    if ((size_t)(stream->bytes - stream->buffer) + needed <= stream->room)
        return true;
    if (stream->bytes != stream->buffer)
        stream->bytes = memmove(stream->buffer, stream->bytes, stream->count);
    if (needed <= stream->room)
        return true;
    const size_t room = size_max(needed, stream->room + stream->room / 2);
    char *const grown = pool_resize(&stream->pool, stream->buffer, room, 1);
    if (!grown) {
        stream_fail(stream, TOO_LARGE, "out of memory");
        return false;
    }
    stream->buffer = stream->bytes = grown;
    stream->room = room;
    return true;
}

void stream_read(Stream *stream, size_t most)
{
    if (stream_reserve(stream, most))
        stream->count += (stream->inflater ? read_gzip : read_file)(
            stream, stream->bytes + stream->count, size_min(most, STEP_BYTES_MAX));
}

static void start(Stream *stream)
{
    if (stream->started)
        return;
    stream->started = true;
    if (!stream_starts_with(stream, GZIP_MAGIC, strlen(GZIP_MAGIC)))
        return;
    Inflater *inflater = TAKE(&stream->pool, Inflater, 1);
    if (inflater && inflateInit2(&inflater->state, GZIP_WINDOW) == Z_OK) {
        inflater->state.next_in = memcpy(inflater->packed, stream->bytes, stream->count);
        inflater->state.avail_in = (uInt)stream->count;
        stream->inflater = inflater;
    } else {
        stream_fail(stream, TOO_LARGE, "out of memory");
    }
    stream->count = 0;
}

Status stream_open(Stream *stream, const char *path, Context *cx)
{
    *stream = (Stream){.descriptor = path ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO};
    if (stream->descriptor < 0)
        return FAIL(cx, IO_FAILED, "%s: %s", path, strerror(errno));
    stream->owned = path;
#ifdef F_SETPIPE_SZ
    fcntl(stream->descriptor, F_SETPIPE_SZ, PIPE_BYTES); // only a hint
#endif
    return OK;
}

void stream_close(Stream *stream)
{
    if (stream->owned)
        close(stream->descriptor);
    if (stream->inflater)
        inflateEnd(&stream->inflater->state);
    if (stream->map)
        munmap(stream->map, stream->map_size);
    pool_free(&stream->pool);
    *stream = (Stream){0};
}

bool stream_ready(const Stream *stream, int milliseconds)
{
    return stream->ended || (stream->inflater && stream->inflater->state.avail_in) ||
           poll(&(struct pollfd){stream->descriptor, POLLIN, 0}, 1, milliseconds) > 0;
}

size_t stream_peek(Stream *stream, size_t wanted, const char **bytes)
{
    start(stream);
    while (stream->count < wanted && !stream->ended)
        stream_read(stream, size_max(wanted, FIRST_BYTES) - stream->count);
    *bytes = stream->bytes ? stream->bytes : "";
    return size_min(wanted, stream->count);
}

bool stream_starts_with(Stream *stream, const char *bytes, size_t count)
{
    const char *next;
    for (size_t i = 0; i < count; i++)
        if (stream_peek(stream, i + 1, &next) <= i || next[i] != bytes[i])
            return false;
    return true;
}

// The file goes over the start of a larger blank region, whose end is the padding.
static bool map_file(Stream *stream, size_t *size)
{
    struct stat file;
    if (stream->inflater || fstat(stream->descriptor, &file) != 0 || !S_ISREG(file.st_mode) ||
        lseek(stream->descriptor, 0, SEEK_CUR) != (off_t)stream->count)
        return false;
    *size = (size_t)file.st_size;
    void *const map = mmap(NULL, *size + CONTENTS_PADDING, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (map == MAP_FAILED)
        return false;
    stream->map = map;
    stream->map_size = *size + CONTENTS_PADDING;
    return mmap(map, *size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED | MAP_NORESERVE,
                stream->descriptor, 0) != MAP_FAILED;
}

Status stream_contents(Stream *stream, char **bytes, size_t *size, Context *cx)
{
    start(stream);
    if (stream->map || map_file(stream, size)) {
        *bytes = stream->map, *size = stream->map_size - CONTENTS_PADDING;
        return OK;
    }
    while (!stream->ended) {
        const size_t wanted = 2 * stream->count + CONTENTS_PADDING;
        TRY(memory_require((double)wanted, "reading more of the raster", cx));
        stream_peek(stream, wanted, &(const char *){NULL});
    }
    if (stream->fault || !stream_reserve(stream, CONTENTS_PADDING))
        return FAIL(cx, stream->fault, "%s", stream->fault_text);
    *bytes = stream->bytes;
    *size = stream->count;
    memset(*bytes + *size, 0, CONTENTS_PADDING);
    return OK;
}
