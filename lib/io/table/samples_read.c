// SPDX-License-Identifier: GPL-3.0-or-later
// From files to Samples, whole or in batches.

#include "io/geo/crs.h"
#include "io/table/collect.h"
#include "measure/range.h"

// A raster as the rows of a table: the coordinates of each cell that has data, and then its bands.

enum { BLOCK_NUMBERS = 1 << 15 };

// The column that an item of --covariates names, or 0 if it names no band.
static size_t find_covariate(const RasterData *raster, const char *text, size_t length)
{
    const size_t dim = raster->grid.dim, bands = raster->components;
    const bool numbered = strspn(text, "0123456789") == length;
    const size_t column = numbered ? find_band(text, length, dim + bands, NULL)
                                   : dim + find_band(text, length, bands, raster->bands);
    return column >= dim && column < dim + bands ? column : 0;
}

// Gives the reader a dialect to match. `covariates` is the TableSpec's.
static Status cells_describe(Reader *reader, const RasterData *raster, const char *covariates,
                             Context *cx)
{
    const size_t dim = raster->grid.dim, width = dim + raster->components;
    Pool *pool = &reader->pool;
    Dialect *dialect = &reader->dialect;
    *dialect = (Dialect){.width = width,
                         .kinds = NEW(pool, ColumnKind, width),
                         .taken = NEW(pool, size_t, width),
                         .names = NEW(pool, AxisName, width)};
    size_t *const listed = NEW(pool, size_t, width);
    bool *const is_covariate = NEW(pool, bool, width);
    for (size_t length; covariates && *covariates;
         covariates += length + (covariates[length] == ',')) {
        const size_t column = find_covariate(raster, covariates, length = strcspn(covariates, ","));
        if (!column || is_covariate[column] || dialect->covariates + 1 == raster->components)
            return FAIL(cx, BAD_DATA,
                        "%s: --covariates: \"%.*s\" is no further band of the raster; the bands "
                        "are columns %zu to %zu",
                        reader->source.name, (int)length, covariates, dim + 1, width);
        is_covariate[listed[dialect->covariates++] = column] = true;
    }
    for (size_t column = 0; column < width; column++) {
        dialect->kinds[column] =
            column < dim && raster->kind[column] == AXIS_TIME ? COLUMN_DATES : COLUMN_NUMBERS;
        if (!is_covariate[column])
            dialect->taken[dialect->count++] = column;
        if (column < dim && raster->axes[column].name)
            snprintf(dialect->names[column], sizeof(AxisName), "%s", raster->axes[column].name);
    }
    for (size_t k = 0; k < dialect->covariates; k++) {
        const char *const name = raster->bands ? raster->bands[listed[k] - dim].name : NULL;
        if (name)
            snprintf(dialect->names[dialect->count], sizeof(AxisName), "%s", name);
        else
            snprintf(dialect->names[dialect->count], sizeof(AxisName), "%zu", listed[k] + 1);
        dialect->taken[dialect->count++] = listed[k];
    }
    return OK;
}

static void add_row(Rows *rows, const Dialect *dialect, const RasterData *raster, size_t node,
                    size_t line)
{
    const Grid *grid = &raster->grid;
    rows->items[rows->count++] =
        (Row){.line = (uint32_t)line, .width = (uint32_t)(grid->dim + raster->components)};
    for (size_t axis = 0, rest = node; axis < grid->dim; rest /= grid->nodes[axis++])
        rows->numbers[rows->used++] = raster_coordinate(raster, axis, rest % grid->nodes[axis]);
    for (size_t k = 0; k < raster->components; k++)
        rows->numbers[rows->used++] =
            raster->values[(dialect->taken[grid->dim + k] - grid->dim) * raster->size + node];
}

// Then does what reader_scan does for text. Cells count as lines, from the south-west.
static Status cells_scan(Reader *reader, const RasterData *raster, RowsVisitor *visit, void *self,
                         Context *cx)
{
    const size_t room = BLOCK_NUMBERS / reader->dialect.width;
    Rows rows = {.items = NEW(&reader->pool, Row, room),
                 .numbers = NEW(&reader->pool, double, BLOCK_NUMBERS)};
    for (reader->line = 0; reader->line < raster->size; reader->line += rows.lines) {
        progress(cx, "reading", (double)reader->line / (double)raster->size, NAN);
        rows.count = rows.used = 0;
        rows.lines = size_min(room, raster->size - reader->line);
        for (size_t line = 0; line < rows.lines; line++)
            if (raster_has_data(raster, reader->line + line))
                add_row(&rows, &reader->dialect, raster, reader->line + line, line);
        if (rows.count)
            TRY(visit(self, reader, &rows, cx));
    }
    return OK;
}

typedef struct KeptBlock {
    SampleBlock block;
    struct KeptBlock *next;
} KeptBlock;

typedef struct {
    TableSpec spec; // and what earlier files have shown
    Collector collector;
    size_t earlier_lines;

    // A scan settles the layout on its first block, and hands each on.
    SampleVisitor *visit;
    void *self;

    // A read keeps the blocks until it has seen all, so that the order of the rows cannot matter.
    KeptBlock *kept, **kept_end;
    size_t kept_rows;
} TableRead;

static SampleBlock view_block(const TableRead *reading, const Reader *reader, const Rows *rows)
{
    const Dialect *dialect = &reader->dialect;
    uint64_t dates = 0;
    for (size_t i = 0; i < dialect->count - dialect->covariates; i++)
        dates |= (uint64_t)(dialect->kinds[dialect->taken[i]] == COLUMN_DATES)
                 << size_min(i, DIM_MAX);
    return (SampleBlock){reader->source.name, reader->line, reading->earlier_lines, dates,
                         dialect->covariates, *rows};
}

static Status keep_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    TableRead *reading = self;
    Pool *const pool = reading->collector.scratch;
    SampleBlock block = view_block(reading, reader, rows);
    TRY(collect_notice(&reading->collector, &block, cx));
    block.rows.items = COPY(pool, rows->items, rows->count);
    block.rows.numbers = COPY(pool, rows->numbers, rows->used);
    block.rows.text = rows->tagged ? GRANTED(pool_copy(pool, rows->text, rows->length, 1)) : NULL;
    block.rows.sides =
        rows->sides_used ? GRANTED(pool_copy(pool, rows->sides, rows->used, 1)) : NULL;
    block.rows.words = rows->words_used
                           ? GRANTED(pool_copy(reading->spec.keep ? reading->collector.pool : pool,
                                               rows->words, rows->words_used, 1))
                           : NULL;
    KeptBlock *const kept = NEW_WITH(pool, KeptBlock, block, NULL);
    *reading->kept_end = kept;
    reading->kept_end = &kept->next;

    // The pool checks free memory only for large blocks, and these are small. So check here, each
    // time that the count of rows doubles, for as many again and for the samples.
    const size_t before = reading->kept_rows;
    reading->kept_rows += rows->count;
    if ((before ^ reading->kept_rows) < before)
        return OK;
    const double row_bytes =
        (double)(rows->used * sizeof(double) + (rows->tagged ? rows->length : 0)) /
            (double)rows->count +
        sizeof(Row);
    return memory_require(2 * row_bytes * (double)reading->kept_rows, "reading more of the table",
                          cx);
}

static Status pass_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    TableRead *reading = self;
    Collector *const collector = &reading->collector;
    const SampleBlock block = view_block(reading, reader, rows);
    if (!collector->samples.space.dim) {
        TRY(collect_notice(collector, &block, cx));
        TRY(collect_settle(collector, cx));
    }
    TRY(collect_reserve(collector, rows->count, cx));
    TRY(collect_add(collector, &block, cx));
    const Samples batch = collect_samples(collector);
    return batch.count ? reading->visit(reading->self, &batch, cx) : OK;
}

static Status take_system(TableRead *reading, const Reader *reader, const char *crs, Context *cx)
{
    Space *space = &reading->collector.samples.space;
    SCOPED_REPROJECTION(moving);
    TRY(reprojection_create(crs, &(Space){.dim = 2, .crs = space->crs}, &moving, cx));
    if (moving.transformation)
        return FAIL(cx, BAD_DATA,
                    "%s is in another reference system than an earlier file, and samples are not "
                    "reprojected",
                    reader->source.name);
    space->crs = space->crs ? space->crs : crs;
    space->geographic |= reader->vector.geographic && reading->spec.offers_globe;
    return OK;
}

static Status read_table(TableRead *reading, Reader *reader, RowsVisitor *visit, Context *cx)
{
    TRY(take_system(reading, reader, reading->spec.crs ? reading->spec.crs : reader->vector.crs,
                    cx));
    reading->spec.earlier_order = reader->dialect.notation.date_order;
    TRY(collect_names(&reading->collector, &reader->dialect, reader->source.name, cx));
    TRY(reader_scan(reader, visit, reading, cx));
    if (*reader->closing)
        warning(cx, "%s:%zu: skipped \"%s\" and any rows below it, as a summary of the table",
                reader->source.name, reader->line + 1, reader->closing);
    return OK;
}

static Status read_raster(TableRead *reading, Reader *reader, RowsVisitor *visit, Context *cx)
{
    RasterData raster;
    if (reading->spec.by || reading->spec.keep)
        return FAIL(cx, BAD_CALL, "%s: --%s needs a table, and this is a raster",
                    reader->source.name, reading->spec.by ? "by" : "keep");
    TRY(format_read(
        reader->format,
        &(RasterJob){&reader->source, &reading->spec, false, &reader->pool, .raster = &raster},
        cx));
    TRY(take_system(reading, reader, raster.crs, cx));
    reading->spec.dim = raster.grid.dim;
    TRY(cells_describe(reader, &raster, reading->spec.covariates, cx));
    TRY(collect_names(&reading->collector, &reader->dialect, reader->source.name, cx));
    return cells_scan(reader, &raster, visit, reading, cx);
}

// Slopes may take a function anywhere, so the range counts only if values and means prevail.
static ValueRange find_range(const Samples *samples)
{
    const size_t components = samples->space.components, run = samples->which ? 1 : samples->count;
    ValueRange range = {0};
    size_t taken = 0;
    for (size_t i = 0; i < samples->count; i += run)
        taken += run * range_take(&range, sample_measure(samples, i), components, run,
                                  samples->values + i * components, components);
    return 2 * taken > samples->count ? range : (ValueRange){0};
}

static Status read_files(TableRead *reading, bool prompt, RowsVisitor *visit, Context *cx)
{
    const TableSpec *spec = reading->collector.spec;
    const size_t count = size_max(1, spec->file_count);
    size_t *const ends = NEW(reading->collector.pool, size_t, count);
    for (size_t i = 0; i < count; i++)
        ends[i] = SIZE_MAX;
    reading->collector.samples = (Samples){.file_count = spec->file_count, spec->files, ends};
    for (size_t i = 0; i < count; i++) {
        SCOPED_READER(own);
        Reader *const reader = i == 0 && spec->first ? spec->first : &own;
        if (reader == &own)
            TRY(reader_open(reader, spec->file_count ? spec->files[i] : NULL, spec, NULL, prompt,
                            cx));
        TRY((reader->format->read ? read_raster : read_table)(reading, reader, visit, cx));
        ends[i] = reading->earlier_lines += reader->line;
    }
    return OK;
}

// Whether the first two coordinates run once through a grid, so that any others are values on it.
static bool fill_a_plane(const Samples *samples)
{
    enum { SIDE_LEAST = 3 };
    const size_t dim = samples->space.dim, count = samples->count;
    const double *sites = samples->sites;
    if (dim < 3 || count < SIDE_LEAST)
        return false;
    const size_t slow = sites[1] == sites[dim + 1], fast = 1 - slow;
    size_t run = 1;
    while (run < count && sites[run * dim + slow] == sites[slow])
        run++;
    bool filled = run >= SIDE_LEAST && count >= SIDE_LEAST * run && count % run == 0,
         varies = false;
    for (size_t i = 1; filled && i < count; i++) {
        const double *site = sites + i * dim;
        filled = site[fast] == sites[i % run * dim + fast] && site[fast] != (site - dim)[fast] &&
                 (i < run || site[slow] != sites[slow]) &&
                 (i % run == 0 || site[slow] == (site - dim)[slow]);
        varies |= site[2] != sites[2];
    }
    return filled && varies;
}

Status samples_read(const TableSpec *spec, Pool *pool, Samples *samples, Context *cx)
{
    SCOPED_POOL(scratch);
    TableRead reading = {*spec, .kept_end = &reading.kept};
    Collector *const collector = &reading.collector;
    TRY(collect_start(collector, &reading.spec, pool, &scratch, cx));
    TRY(read_files(&reading, false, keep_block, cx));
    if (reading.kept) {
        TRY(collect_settle(collector, cx));
        TRY(collect_reserve(collector, reading.kept_rows, cx));
    }
    for (const KeptBlock *kept = reading.kept; kept; kept = kept->next)
        TRY(collect_add(collector, &kept->block, cx));
    *samples = collect_samples(collector);
    samples->space.values = find_range(samples);
    if (!spec->dim && !spec->columns && !*samples->space.name[0] && fill_a_plane(samples))
        warning(cx, "the first two columns fill a grid once, and column 3 is taken as a coordinate "
                    "too; if it is a value, give -d 2");
    if (!samples->which)
        pool_release(pool, collector->samples.which);
    return collect_finish(collector, cx);
}

Status samples_scan(const TableSpec *spec, bool prompt, SampleVisitor *visit, void *self,
                    Context *cx)
{
    if (spec->given)
        return visit(self, spec->given, cx);
    SCOPED_POOL(pool);
    TableRead reading = {*spec, .visit = visit, .self = self};
    TRY(collect_start(&reading.collector, &reading.spec, &pool, &pool, cx));
    TRY(read_files(&reading, prompt, pass_block, cx));
    return collect_finish(&reading.collector, cx);
}
