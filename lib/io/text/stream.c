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

static size_t set_fault(Stream *stream, Status fault, const char *text)
{
    if (!stream->fault) {
        stream->fault = fault;
        stream->fault_text = text;
    }
    stream->ended = true;
    return 0;
}

static size_t read_file(Stream *stream, char *bytes, size_t most)
{
    for (;;) {
        const ssize_t count = read(stream->descriptor, bytes, most);
        stream->ended = count == 0;
        if (count >= 0)
            return (size_t)count;
        if (errno == EAGAIN)
            poll(&(struct pollfd){stream->descriptor, POLLIN, 0}, 1, -1);
        else if (errno != EINTR)
            return set_fault(stream, IO_FAILED, strerror(errno));
    }
}

static size_t read_gzip(Stream *stream, char *bytes, size_t most)
{
    Inflater *inflater = stream->inflater;
    z_stream *state = &inflater->state;
    state->next_out = (Bytef *)bytes;
    state->avail_out = (uInt)most;
    for (;;) {
        for (; inflater->between && state->avail_in && !*state->next_in; state->avail_in--)
            state->next_in++; // tapes pad with zeros
        if (!inflater->between || state->avail_in) {
            const int code = inflate(state, Z_SYNC_FLUSH);
            inflater->between = code == Z_STREAM_END && inflateReset(state) == Z_OK;
            if (code != Z_OK && code != Z_BUF_ERROR && !inflater->between)
                return set_fault(stream, BAD_DATA, "the gzip data are damaged");
        }
        if (state->avail_out < most)
            return most - state->avail_out;
        if (state->avail_in)
            continue;
        state->next_in = (Bytef *)inflater->packed;
        state->avail_in = (uInt)read_file(stream, inflater->packed, PACKED_BYTES);
        if (stream->ended)
            return inflater->between ? 0 : set_fault(stream, BAD_DATA, "the gzip data are cut off");
    }
}

static size_t read_new(Stream *stream, char *bytes, size_t most)
{
    return stream->ended ? 0
                         : (stream->inflater ? read_gzip : read_file)(
                               stream, bytes, size_min(most, STEP_BYTES_MAX));
}

static bool make_room(Stream *stream, size_t bytes)
{
    const size_t needed = stream->first + bytes;
    if (needed <= stream->room)
        return true;
    char *const grown = pool_resize(&stream->pool, stream->ahead, needed, 1);
    if (!grown)
        return set_fault(stream, TOO_LARGE, "out of memory");
    stream->ahead = grown;
    stream->room = needed;
    return true;
}

static void read_ahead(Stream *stream, size_t wanted)
{
    while (stream->count < wanted && !stream->ended && make_room(stream, wanted)) {
        const size_t end = stream->first + stream->count;
        stream->count += read_new(stream, stream->ahead + end, stream->room - end);
    }
}

static void start(Stream *stream)
{
    if (stream->started)
        return;
    stream->started = true;
    if (!make_room(stream, FIRST_BYTES) ||
        !stream_starts_with(stream, GZIP_MAGIC, strlen(GZIP_MAGIC)))
        return;
    Inflater *inflater = TAKE(&stream->pool, Inflater, 1);
    if (inflater && inflateInit2(&inflater->state, GZIP_WINDOW) == Z_OK) {
        inflater->state.next_in = memcpy(inflater->packed, stream->ahead, stream->count);
        inflater->state.avail_in = (uInt)stream->count;
        stream->inflater = inflater;
    } else {
        set_fault(stream, TOO_LARGE, "out of memory");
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

size_t stream_read(Stream *stream, char *bytes, size_t most)
{
    start(stream);
    if (!stream->count)
        return read_new(stream, bytes, most);
    const size_t count = size_min(most, stream->count);
    memcpy(bytes, stream->ahead + stream->first, count);
    stream->first += count;
    stream->count -= count;
    return count;
}

bool stream_ready(const Stream *stream, int milliseconds)
{
    return stream->count || stream->ended ||
           (stream->inflater && stream->inflater->state.avail_in) ||
           poll(&(struct pollfd){stream->descriptor, POLLIN, 0}, 1, milliseconds) > 0;
}

size_t stream_peek(Stream *stream, size_t wanted, const char **bytes)
{
    start(stream);
    read_ahead(stream, wanted);
    *bytes = stream->ahead ? stream->ahead + stream->first : "";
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
        read_ahead(stream, wanted);
    }
    if (stream->fault || !make_room(stream, stream->count + CONTENTS_PADDING))
        return FAIL(cx, stream->fault, "%s", stream->fault_text);
    *bytes = stream->ahead + stream->first;
    *size = stream->count;
    memset(*bytes + *size, 0, CONTENTS_PADDING);
    return OK;
}
