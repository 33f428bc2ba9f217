// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/reader.h"

#include <sys/stat.h>
#include <unistd.h>

enum {
    SCAN_BYTES = 128 << 10, // text and numbers of a block stay in a core's cache
    WALK_BYTES = 1 << 20,   // tens of thousands of rows
    PARSERS_MAX = 8,        // more only wait for the one thread that reads
    SLOTS_EACH = 3,         // so that a parser need not wait for its block to be visited
};

Status reader_open(Reader *reader, const char *path, const TableSpec *spec, const Space *points,
                   bool prompt, Context *cx)
{
    *reader = (Reader){0};
    TRY(source_open(&reader->source, path, cx));
    reader->format = format_identify(&reader->source, spec);
    if (spec->layer && !spec->layer_shared && !reader->format->foreign)
        return FAIL(cx, BAD_CALL, "%s: --layer does not apply to a file without layers",
                    reader->source.name);
    TableSpec own = *spec;
    if (reader->format == &gdal_input) {
        const Status status =
            vector_as_table(&reader->source, spec, points, &reader->pool, &reader->vector, cx);
        if (status != OK)
            return FAIL(cx, status, "%s: %s", reader->source.name, cx->message);
    }
    if (reader->vector.found) {
        reader->format = &table_input, prompt = false;
        own.columns = reader->vector.columns, own.separator = ',', own.decimal = '.';
    } else if (reader->format->read) {
        return OK;
    }
    Space unnamed;
    // The x and y of a layer are the first two axes, whatever those were called.
    if (points && reader->vector.found) {
        unnamed = *points, points = &unnamed;
        for (size_t axis = 0; axis < size_min(points->dim, 2); axis++)
            memcpy(unnamed.name[axis], axis ? "y" : "x", 2);
    }

    if (spec->band)
        return FAIL(cx, BAD_CALL, "%s: --band does not apply to a table; pick with --columns",
                    reader->source.name);
    reader->source.prompt = prompt;
    TRY(detect_dialect(&reader->source, &own, points, &reader->pool, &reader->dialect, cx));
    reader->line = reader->source.line;
    return OK;
}

void reader_close(Reader *reader)
{
    source_close(&reader->source);
    pool_free(&reader->pool);
}

// A block on its way. It has its own Context, so that faults are reported in the order of lines.
typedef struct {
    Rows rows;
    Status status;
    Context cx;
    double share; // of the file, up to its end
} Slot;

static double share_read(const Source *source)
{
    struct stat file;
    if (fstat(source->stream.descriptor, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size == 0)
        return NAN;
    return (double)lseek(source->stream.descriptor, 0, SEEK_CUR) / (double)file.st_size;
}

// False at the end of the input.
static bool load(Reader *reader, size_t bytes, Slot *slot)
{
    Span lines;
    slot->rows.lines = 0;
    slot->status = reader->dialect.may_summarise
                       ? closing_peek(&reader->source, reader->dialect.separator, bytes, &lines,
                                      reader->closing, &slot->cx)
                       : quotes_peek(&reader->source, bytes, &lines, &slot->cx);
    if (slot->status != OK)
        return true;
    slot->status = rows_load(&slot->rows, lines, &slot->cx);
    slot->share = share_read(&reader->source);
    source_skip(&reader->source, span_length(lines));
    return span_length(lines) > 0;
}

static void parse(const Reader *reader, Slot *slot)
{
    if (slot->status == OK)
        slot->status = rows_parse(&slot->rows, &reader->dialect, &slot->cx);
}

static Status hand_on(Reader *reader, const Slot *slot, RowsVisitor *visit, void *self, Context *cx)
{
    if (slot->status != OK) {
        const size_t line = reader->line + slot->rows.lines + 1;
        set_message(cx, "%s:%zu: %s", reader->source.name, line, slot->cx.message);
        if (line == reader->dialect.odd_line)
            add_remedies(cx, slot->status, BAD_DATA,
                         REMEDIES({.text = "if this line is a title, use --skip"}));
        return slot->status;
    }
    if (slot->rows.count)
        TRY(visit(self, reader, &slot->rows, cx));
    reader->line += slot->rows.lines;
    if (!reader->source.prompt || !isnan(slot->share))
        progress(cx, reader->dialect.points ? "evaluating" : "reading", slot->share, NAN);
    return OK;
}

static Status walk(Reader *reader, size_t bytes, RowsVisitor *visit, void *self, Context *cx)
{
    Slot slot = {0};
    Status status = OK;
    while (status == OK && load(reader, bytes, &slot)) {
        parse(reader, &slot);
        status = hand_on(reader, &slot, visit, self, cx);
    }
    pool_free(&slot.rows.pool);
    return status;
}

Status reader_walk(Reader *reader, RowsVisitor *visit, void *self, Context *cx)
{
    return walk(reader, WALK_BYTES, visit, self, cx);
}

Status reader_scan(Reader *reader, RowsVisitor *visit, void *self, Context *cx)
{
    // A source that has ended is small. A prompt one must not leave a thread waiting in a read.
    const size_t threads = size_min(threads_count(), PARSERS_MAX), count = SLOTS_EACH * threads;
    if (threads == 1 || reader->source.stream.ended || reader->source.prompt)
        return walk(reader, SCAN_BYTES, visit, self, cx);
    Slot *const slots = NEW(&reader->pool, Slot, count);
    _Atomic Status status = OK;
    // One thread loads a ring of slots. Each is parsed by itself, and visited after the one before.
    // It is the first: libgomp may lose the table of dependences that another thread makes.
#pragma omp parallel num_threads(threads)
    for (size_t i = 0; thread_index() == 0; i++) {
        Slot *const slot = &slots[i % count];
#pragma omp taskwait depend(inout : slot[0])
        if (status != OK || !load(reader, SCAN_BYTES, slot))
            break;
        const bool last = slot->status != OK;
#pragma omp task depend(inout : slot[0])
        parse(reader, slot);
#pragma omp task depend(inout : slot[0], reader[0])
        if (status == OK)
            status = hand_on(reader, slot, visit, self, cx);
        if (last)
            break;
    }
    for (size_t i = 0; i < count; i++)
        pool_free(&slots[i].rows.pool);
    return status;
}
