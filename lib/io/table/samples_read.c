// SPDX-License-Identifier: GPL-3.0-or-later
// From files to Samples, whole or in batches.

#include "io/geo/crs.h"
#include "io/table/collect.h"
#include "measure/value_map.h"

// A raster as the rows of a table: the coordinates of each cell that has data, and then its bands.

enum { BLOCK_NUMBERS = 1 << 15 };

// Gives the reader a dialect to match. `covariates` is the TableSpec's.
static Status cells_describe(Reader *reader, const RasterData *raster, const char *covariates,
                             Context *cx)
{
    const size_t dim = raster->grid.dim, width = dim + raster->components;
    Dialect *const dialect = &reader->dialect;
    *dialect = (Dialect){.width = width, .count = width};
    dialect->kinds = NEW(&reader->pool, ColumnKind, width);
    dialect->names = NEW(&reader->pool, AxisName, width);
    size_t *const taken = dialect->taken = NEW(&reader->pool, size_t, width);
    for (size_t column = 0; column < width; column++) {
        taken[column] = column;
        if (column < dim && raster->kind[column] == AXIS_TIME)
            dialect->kinds[column] = COLUMN_DATES;
        if (column < dim && raster->axes[column].name)
            snprintf(dialect->names[column], sizeof(AxisName), "%s", raster->axes[column].name);
    }
    // Each covariate in turn moves to the end.
    for (size_t length; covariates && *covariates;
         covariates += length + (covariates[length] == ',')) {
        length = strcspn(covariates, ",");
        const size_t column =
            strspn(covariates, "0123456789") == length
                ? find_band(covariates, length, width, NULL)
                : dim + find_band(covariates, length, raster->components, raster->bands);
        size_t place = dim;
        while (place < width && taken[place] != column)
            place++;
        if (place + dialect->covariates >= width || ++dialect->covariates == raster->components)
            return FAIL(cx, BAD_DATA,
                        "%s: --covariates: \"%.*s\" is no further band of the raster; the bands "
                        "are columns %zu to %zu",
                        reader->source.name, (int)length, covariates, dim + 1, width);
        memmove(taken + place, taken + place + 1, (width - 1 - place) * sizeof *taken);
        taken[width - 1] = column;
    }
    for (size_t i = width - dialect->covariates; i < width; i++) {
        const char *const name = raster->bands ? raster->bands[taken[i] - dim].name : NULL;
        if (name)
            snprintf(dialect->names[i], sizeof(AxisName), "%s", name);
        else
            snprintf(dialect->names[i], sizeof(AxisName), "%zu", taken[i] + 1);
    }
    return OK;
}

static void add_cell(Rows *rows, const Dialect *dialect, const RasterData *raster, size_t node,
                     size_t line)
{
    const Grid *grid = &raster->grid;
    rows->items[rows->count++] = (Row){(uint32_t)line, (uint32_t)dialect->width, 0, 0};
    for (size_t axis = 0, rest = node; axis < grid->dim; rest /= grid->nodes[axis++])
        rows->numbers[rows->used++] = raster_coordinate(raster, axis, rest % grid->nodes[axis]);
    for (size_t i = grid->dim; i < dialect->width; i++)
        rows->numbers[rows->used++] =
            raster->values[(dialect->taken[i] - grid->dim) * raster->size + node];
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
                add_cell(&rows, &reader->dialect, raster, reader->line + line, line);
        if (rows.count)
            TRY(visit(self, reader, &rows, cx));
    }
    return OK;
}

typedef struct {
    Collector collector;
    size_t earlier_lines;

    // A scan settles the layout on its first block, and hands each on.
    SampleVisitor *visit;
    void *self;

    // A read keeps the blocks until it has seen all, so that the order of the rows cannot matter.
    SampleBlock *kept, **kept_end;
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
                         .rows = *rows};
}

static Status keep_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    TableRead *reading = self;
    Collector *const collector = &reading->collector;
    Pool *const pool = collector->scratch;
    const SampleBlock block = view_block(reading, reader, rows);
    TRY(collect_notice(collector, &block, cx));
    SampleBlock *const kept = *reading->kept_end = COPY(pool, &block, 1);
    reading->kept_end = &kept->next;
    kept->rows.items = COPY(pool, rows->items, rows->count);
    kept->rows.numbers = COPY(pool, rows->numbers, rows->used);
    if (rows->censored)
        kept->rows.sides = COPY(pool, rows->sides, rows->used);
    kept->rows.words =
        COPY(collector->spec.keep ? collector->pool : pool, rows->words, rows->words_used);

    // The pool checks free memory only for large blocks, and these are small. So check here, each
    // time that the count of rows doubles, for as many again and for the samples.
    const size_t before = reading->kept_rows;
    reading->kept_rows += rows->count;
    if ((before ^ reading->kept_rows) < before)
        return OK;
    const double row_bytes =
        (double)(rows->used * sizeof(double) + rows->words_used) / (double)rows->count +
        sizeof(Row);
    return memory_require(2 * row_bytes * (double)reading->kept_rows, "reading more of the table",
                          cx);
}

static Status pass_block(void *self, const Reader *reader, const Rows *rows, Context *cx)
{
    TableRead *reading = self;
    Collector *const collector = &reading->collector;
    const SampleBlock block = view_block(reading, reader, rows);
    if (!collector->samples.space.dim)
        TRY(collect_notice(collector, &block, cx));
    TRY(collect_reserve(collector, rows->count, cx));
    TRY(collect_add(collector, &block, cx));
    const Samples batch = collect_samples(collector);
    return batch.count ? reading->visit(reading->self, &batch, cx) : OK;
}

static Status take_system(Collector *collector, const Reader *reader, const char *crs, Context *cx)
{
    Space *space = &collector->samples.space;
    SCOPED_REPROJECTION(moving);
    TRY(reprojection_create(crs, &(Space){.dim = 2, .crs = space->crs}, &moving, cx));
    if (moving.transformation)
        return FAIL(cx, BAD_DATA,
                    "%s is in another reference system than an earlier file, and samples are not "
                    "reprojected",
                    reader->source.name);
    space->crs = space->crs ? space->crs : crs;
    space->geographic |= reader->vector.geographic && collector->spec.offers_globe;
    return OK;
}

static Status read_file(TableRead *reading, Reader *reader, Context *cx)
{
    Collector *const collector = &reading->collector;
    TableSpec *const spec = &collector->spec;
    const char *const file = reader->source.name;
    RowsVisitor *const visit = reading->visit ? pass_block : keep_block;
    if (reader->format->read) {
        if (spec->by || spec->keep)
            return FAIL(cx, BAD_CALL, "%s: --%s needs a table, and this is a raster", file,
                        spec->by ? "by" : "keep");
        RasterData raster;
        RasterJob job = {&reader->source, spec, false, &reader->pool, .raster = &raster};
        TRY(format_read(reader->format, &job, cx));
        TRY(take_system(collector, reader, raster.crs, cx));
        spec->dim = raster.grid.dim;
        TRY(cells_describe(reader, &raster, spec->covariates, cx));
        TRY(collect_names(collector, &reader->dialect, file, cx));
        return cells_scan(reader, &raster, visit, reading, cx);
    }
    TRY(take_system(collector, reader, spec->crs ? spec->crs : reader->vector.crs, cx));
    spec->earlier_order = reader->dialect.notation.date_order;
    TRY(collect_names(collector, &reader->dialect, file, cx));
    TRY(reader_scan(reader, visit, reading, cx));
    if (*reader->closing)
        warning(cx, "%s:%zu: skipped \"%s\" and any rows below it, as a summary of the table", file,
                reader->line + 1, reader->closing);
    return OK;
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

static Status read_files(TableRead *reading, bool prompt, Context *cx)
{
    const TableSpec *spec = &reading->collector.spec;
    TRY(collect_start(&reading->collector, cx));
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
        TRY(read_file(reading, reader, cx));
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
    TableRead reading = {{*spec, pool, .scratch = &scratch}, .kept_end = &reading.kept};
    Collector *const collector = &reading.collector;
    TRY(read_files(&reading, false, cx));
    if (reading.kept)
        TRY(collect_reserve(collector, reading.kept_rows, cx));
    for (const SampleBlock *block = reading.kept; block; block = block->next)
        TRY(collect_add(collector, block, cx));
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
    TableRead reading = {{*spec, &pool, .scratch = &pool}, .visit = visit, .self = self};
    TRY(read_files(&reading, prompt, cx));
    return collect_finish(&reading.collector, cx);
}
