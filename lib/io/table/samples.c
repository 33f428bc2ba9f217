// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/samples.h"

#include <stdio.h>
#include <string.h>

#include "io/table/collect.h"
#include "io/table/reader.h"

typedef struct KeptBlock {
    SampleBlock block;
    struct KeptBlock *next;
} KeptBlock;

typedef struct {
    Gather gather;
    size_t earlier_lines;

    // A scan settles the layout on its first block, and hands each on.
    SampleVisitor *visit;
    void *self;

    // A read keeps the blocks until it has seen all, so that the order of the rows cannot matter.
    KeptBlock *kept, **kept_end;
    size_t kept_rows;
} Reading;

static SampleBlock view_block(const Reading *reading, const Reader *reader, const Rows *rows)
{
    const Form *form = &reader->form;
    uint64_t dates = 0;
    for (size_t i = 0; i < form->count; i++)
        dates |= (uint64_t)(form->kinds[form->taken[i]] == COLUMN_DATES) << size_min(i, DIM_MAX);
    return (SampleBlock){reader->source.name,
                         reader->line,
                         reading->earlier_lines,
                         dates,
                         rows->count,
                         rows->used,
                         rows->items,
                         rows->numbers,
                         rows->tagged ? rows->text : NULL};
}

static Status keep_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    Reading *reading = self;
    Pool *const pool = reading->gather.scratch;
    SampleBlock block = view_block(reading, reader, rows);
    TRY(gather_notice(&reading->gather, &block, cx));
    block.items = pool_copy(pool, rows->items, rows->count, sizeof(Row));
    block.numbers = pool_copy(pool, rows->numbers, rows->used, sizeof(double));
    if (block.text)
        block.text = pool_copy(pool, rows->text, rows->length, 1);
    KeptBlock *const kept = pool_copy(pool, &(KeptBlock){block, NULL}, 1, sizeof *kept);
    TRY(pool_check(pool, cx));
    *reading->kept_end = kept;
    reading->kept_end = &kept->next;

    // At each doubling, see that there is room for the next and for the samples: the blocks are too
    // small for the pool to ask.
    const size_t before = reading->kept_rows;
    reading->kept_rows += rows->count;
    if ((before ^ reading->kept_rows) < before)
        return OK;
    const double row_bytes =
        (double)(rows->used * sizeof(double) + (block.text ? rows->length : 0)) /
            (double)rows->count +
        sizeof(Row);
    return memory_require(2 * row_bytes * (double)reading->kept_rows, "reading more of the table",
                          cx);
}

static Status pass_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    Reading *reading = self;
    Gather *const gather = &reading->gather;
    const SampleBlock block = view_block(reading, reader, rows);
    if (!gather->samples.space.dim) {
        TRY(gather_notice(gather, &block, cx));
        TRY(gather_settle(gather, cx));
    }
    TRY(gather_reserve(gather, block.count, cx));
    TRY(gather_add(gather, &block, cx));
    const Samples batch = gather_samples(gather);
    return batch.count ? reading->visit(reading->self, &batch, cx) : OK;
}

static Status read_files(Reading *reading, bool prompt, RowsVisitor *visit, Context *cx)
{
    const TableSpec *spec = reading->gather.spec;
    const size_t count = size_max(1, spec->file_count);
    size_t *const ends = NEW(reading->gather.pool, size_t, count);
    TRY(pool_check(reading->gather.pool, cx));
    for (size_t i = 0; i < count; i++)
        ends[i] = SIZE_MAX;
    reading->gather.samples.file_count = spec->file_count;
    reading->gather.samples.files = spec->files;
    reading->gather.samples.file_ends = ends;
    for (size_t i = 0; i < count; i++) {
        SCOPED_READER(reader);
        TRY(reader_open(&reader, spec->file_count ? spec->files[i] : NULL, spec, 0, prompt, cx));
        TRY(reader_scan(&reader, visit, reading, cx));
        ends[i] = reading->earlier_lines += reader.line;
    }
    return OK;
}

Status samples_read(const TableSpec *spec, Pool *pool, Samples *samples, Context *cx)
{
    SCOPED_POOL(scratch);
    Reading reading = {.kept_end = &reading.kept};
    Gather *const gather = &reading.gather;
    TRY(gather_start(gather, spec, pool, &scratch, cx));
    TRY(read_files(&reading, false, keep_block, cx));
    if (reading.kept) {
        TRY(gather_settle(gather, cx));
        TRY(gather_reserve(gather, reading.kept_rows, cx));
    }
    for (const KeptBlock *kept = reading.kept; kept; kept = kept->next)
        TRY(gather_add(gather, &kept->block, cx));
    *samples = gather_samples(gather);
    if (!samples->which)
        pool_release(pool, gather->samples.which);
    return gather_finish(gather, cx);
}

Status samples_scan(const TableSpec *spec, bool prompt, SampleVisitor *visit, void *self,
                    Context *cx)
{
    SCOPED_POOL(pool);
    Reading reading = {.visit = visit, .self = self};
    TRY(gather_start(&reading.gather, spec, &pool, &pool, cx));
    TRY(read_files(&reading, prompt, pass_block, cx));
    return gather_finish(&reading.gather, cx);
}

void samples_place(const Samples *samples, size_t index, char place[PLACE_SIZE])
{
    const size_t line = samples->lines[index];
    size_t file = 0;
    while (file + 1 < samples->file_count && line > samples->file_ends[file])
        file++;
    snprintf(place, PLACE_SIZE, "%s:%zu",
             source_name(samples->file_count ? samples->files[file] : NULL),
             line - (file ? samples->file_ends[file - 1] : 0));
}

Status samples_require_values(const Samples *samples, Context *cx)
{
    if (samples->measures.count == 1 && measure_is_value(samples->measures.items))
        return OK;
    for (size_t i = 0; i < samples->count; i++) {
        const Measure *measure = &samples->measures.items[samples->which ? samples->which[i] : 0];
        if (measure_is_value(measure))
            continue;
        char place[PLACE_SIZE];
        samples_place(samples, i, place);
        return FAIL(cx, BAD_DATA, "%s: this tool reads values only, and tps-fit reads \"%.80s\"",
                    place, measure->text);
    }
    return OK;
}
