// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/parallel_text.h"

#include <stdatomic.h>

enum {
    PIECE_ROOM = 512 << 10, // the text fills a fraction of this, and stays in the cache
    ROUND_PIECES = 32,
    THREADED_PIECES = 8, // fewer are done before a thread has started
};

static Status write_failure(const FILE *out, int error, Context *cx)
{
    return FAIL(cx, IO_FAILED, "%s: %s", out == stdout ? "standard output" : "cannot write a file",
                error ? strerror(error) : "write error");
}

Status print_flush(FILE *out, Context *cx)
{
    return fflush(out) != 0 || ferror(out) ? write_failure(out, errno, cx) : OK;
}

// Pieces of text that are formatted at the same time. No thread waits for its turn to write, which
// on a busy machine would cost more than the work: whoever finds the next piece ready writes it.
typedef struct {
    FILE *out;
    char *buffer;
    size_t room;                          // of each piece
    _Atomic size_t lengths[ROUND_PIECES]; // SIZE_MAX until formatted
    atomic_flag writing;
    size_t written;
    int error;
} PieceRound;

static void write_ready(PieceRound *round, size_t pieces)
{
    if (atomic_flag_test_and_set(&round->writing))
        return;
    for (; round->written < pieces && round->lengths[round->written] != SIZE_MAX;
         round->written++) {
        const size_t length = round->lengths[round->written];
        if (!round->error &&
            fwrite(round->buffer + round->written * round->room, 1, length, round->out) != length)
            round->error = errno ? errno : EIO;
    }
    atomic_flag_clear(&round->writing);
}

Status print_items(FILE *out, size_t count, size_t item_room, ItemFormatter *format,
                   const void *self, Context *cx)
{
    const size_t piece = size_max(1, size_min(count, PIECE_ROOM / item_room));
    const size_t total = (count + piece - 1) / piece;
    const bool threaded =
        total >= THREADED_PIECES && threads_count() > 1 && item_room <= PIECE_ROOM;
    const size_t most = threaded ? size_min(total, ROUND_PIECES) : 1;
    SCOPED_POOL(pool);
    PieceRound round = {out, GRANTED(pool_resize(&pool, NULL, most * piece, item_room)),
                        piece * item_room, .writing = ATOMIC_FLAG_INIT};
    for (size_t done = 0; done < total && !round.error; done += most) {
        const size_t pieces = size_min(most, total - done);
        round.written = 0;
        for (size_t i = 0; i < pieces; i++)
            round.lengths[i] = SIZE_MAX;
#pragma omp parallel for schedule(dynamic) if (threaded)
        for (size_t i = 0; i < pieces; i++) {
            char *const text = round.buffer + i * round.room;
            const size_t first = (done + i) * piece;
            round.lengths[i] =
                (size_t)(format(self, first, size_min(count, first + piece), text) - text);
            write_ready(&round, pieces);
        }
        write_ready(&round, pieces);
    }
    return round.error ? write_failure(out, round.error, cx) : print_flush(out, cx);
}
