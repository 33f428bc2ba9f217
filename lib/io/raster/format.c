// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/format.h"

#include "base/select.h"
#include "io/text/cell.h"

// No-data values beyond this are the ends of single precision, printed to as few as six digits.
static const double HUGE_NODATA = 1e30, SIX_DIGITS = 1e-5;

const InputFormat table_input = {.name = "table"};

static bool is_format(const InputFormat *format, Source *source)
{
    for (size_t i = 0; i < 4 && format->magic[i]; i++)
        if (stream_starts_with(&source->stream, format->magic[i], 4))
            return true;
    return format->recognises && format->recognises(source);
}

const InputFormat *format_identify(Source *source, const TableSpec *spec)
{
#define ADDRESS(name) &name##_input,
    static const InputFormat *const FORMATS[] = {INPUT_FORMATS(ADDRESS) NULL};
    const bool open = !spec->format || spec->format == &stencil_input; // which may be a picture
    for (const InputFormat *const *format = FORMATS; *format && open; format++)
        if (is_format(*format, source))
            return *format;
    return spec->format ? spec->format : FORMATS[0];
}

Status raster_claim(RasterJob *job, size_t dim, const double *nodes, size_t components, Context *cx)
{
    char what[128] = "a grid of ", *const size_text = what + strlen(what);
    double size = 1;
    bool whole = true;
    for (size_t axis = 0; axis < dim; axis++) {
        sprintf(what + strlen(what), "%s%.10g", axis ? " x " : "", nodes[axis]);
        whole &= nodes[axis] >= 1 && nodes[axis] == floor(nodes[axis]);
        size *= nodes[axis];
    }
    if (!whole)
        return FAIL(cx, BAD_DATA, "%s is not the size of a grid", size_text);
    TRY(memory_require(size * (double)(components * sizeof(double)), what, cx));
    RasterData *raster = job->raster;
    raster->grid = (Grid){dim, .step = {1, 1, 1}};
    for (size_t axis = 0; axis < dim; axis++)
        raster->grid.nodes[axis] = (size_t)nodes[axis];
    raster->size = (size_t)size;
    raster->components = components;
    raster->values = NEW(job->pool, double, raster->size, components);
    return OK;
}

static Status no_such_band(const char *text, size_t count, const Label *labels, Context *cx)
{
    set_message(cx, "--band=%.80s: the raster has %zu band%s", text, count, plural(count));
    for (size_t k = 0; labels && k < count; k++)
        if (labels[k].name)
            set_message(cx, "%s%s %.60s", cx->message, k ? "," : ":", labels[k].name);
    return BAD_DATA;
}

Status raster_pick_bands(RasterJob *job, size_t count, const Label *labels, size_t **picks,
                         Context *cx)
{
    const char *text = job->spec->band;
    const size_t most = text ? strlen(text) : count;
    size_t picked = 0;
    job->picked = true;
    *picks = NEW(job->pool, size_t, most);
    job->raster->bands = labels ? NEW(job->pool, Label, most) : NULL;
    for (; !text && picked < count; picked++)
        (*picks)[picked] = picked;
    for (size_t length; text && *text; text += length + (text[length] == ',')) {
        length = find_band(text, strlen(text), count, labels) < count ? strlen(text)
                                                                      : strcspn(text, ",");
        if (((*picks)[picked++] = find_band(text, length, count, labels)) == count)
            return no_such_band(job->spec->band, count, labels, cx);
    }
    if (picked > COMPONENTS_MAX)
        return FAIL(cx, BAD_DATA, "%zu bands are more than the limit of %d; pick with --band",
                    picked, COMPONENTS_MAX);
    for (size_t k = 0; labels && k < picked; k++)
        job->raster->bands[k] = labels[(*picks)[k]];
    job->raster->components = picked;
    return OK;
}

bool is_nodata(double value, double nodata)
{
    if (value == nodata)
        return true;
    if (fabs(nodata) >= HUGE_NODATA)
        return fabs(value / nodata - 1) <= SIX_DIGITS;
    // A whole number may mark cells of integers, whose neighbours single precision would merge.
    return (nodata != floor(nodata) || fabs(nodata) > UINT32_MAX) && fabs(value) <= FLT_MAX &&
           (float)value == (float)nodata;
}

void flip_axis(const size_t *nodes, size_t axis, size_t total, double *values)
{
    const size_t count = nodes[axis];
    size_t stride = 1;
    for (size_t before = 0; before < axis; before++)
        stride *= nodes[before];
    for (double *block = values; block < values + total; block += stride * count)
        for (size_t i = 0; i < count / 2; i++)
            swap_rows(stride, block, i, count - 1 - i);
}

static Status check_options(const InputFormat *format, const TableSpec *spec, Context *cx)
{
    if (spec->columns)
        return FAIL(cx, BAD_CALL,
                    "--columns does not apply to input that is not a table; pick with --band");

    const char *const option = spec->separator    ? "separator"
                               : spec->decimal    ? "decimal"
                               : spec->skip       ? "skip"
                               : spec->date_order ? "date-order"
                                                  : NULL;
    if (option && format->binary)
        return FAIL(cx, BAD_CALL, "--%s does not apply to %s", option, format->title);
    return OK;
}

static Status read_binary(const InputFormat *format, RasterJob *job, Context *cx)
{
    Stream *stream = &job->source->stream;
    if (!(format->admits ? format->admits(job->source) : is_format(format, job->source))) {
        if (stream->fault)
            return FAIL(cx, stream->fault, "%s", stream->fault_text);
        return FAIL(cx, BAD_DATA, "not %s", format->title);
    }
    if (!format->foreign)
        TRY(stream_contents(stream, &job->bytes, &job->size, cx));
    return format->read(job, cx);
}

static Status keep_picked_bands(RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    size_t *picks;
    TRY(raster_pick_bands(job, raster->components, raster->bands, &picks, cx));
    double *const all = raster->values;
    raster->values = PICK_ROWS(job->pool, all, raster->size, raster->components, picks);
    pool_release(job->pool, all);
    return OK;
}

// Applies --missing, and refuses what the caller cannot take.
static Status check_cells(const RasterJob *job, Context *cx)
{
    const RasterData *raster = job->raster;
    const double missing = notation_with('.', job->spec->missing).missing_number;
    const size_t count = raster->size * raster->components;
    size_t holes = 0, infinite = count; // the first
#pragma omp parallel for reduction(+ : holes) reduction(min : infinite) if (count > THREADED_CELLS)
    for (size_t i = 0; i < count; i++) {
        double *const value = &raster->values[i];
        if (!isnan(missing) && is_nodata(*value, missing))
            *value = NAN;
        holes += isnan(*value) != 0;
        infinite = isinf(*value) ? size_min(infinite, i) : infinite;
    }
    if (infinite < count)
        return FAIL(cx, BAD_DATA, "band %zu holds an infinite value", infinite / raster->size + 1);
    return holes && job->complete ? FAIL(cx, BAD_DATA, HOLE_REFUSAL) : OK;
}

// The part of reading whose messages lack the file's name.
static Status finish(const InputFormat *format, RasterJob *job, Context *cx)
{
    if (format->binary)
        TRY(read_binary(format, job, cx));
    if (format->sidecars)
        TRY(raster_read_sidecars(job, cx));
    if (job->spec->crs)
        job->raster->crs = job->spec->crs;
    const Grid *grid = &job->raster->grid;
    for (size_t axis = 0; axis < grid->dim; axis++)
        if (!(grid->step[axis] > 0 && isfinite(grid_coordinate(grid, axis, grid->nodes[axis]))))
            return FAIL(cx, BAD_DATA, "the header does not place the cells along axis %zu",
                        axis + 1);
    if (job->spec->dim && job->spec->dim != grid->dim)
        return FAIL(cx, BAD_CALL, "--dim is %zu, but the raster is %zu-D", job->spec->dim,
                    grid->dim);
    if (job->spec->band && !job->picked)
        TRY(keep_picked_bands(job, cx));
    return check_cells(job, cx);
}

Status format_read(const InputFormat *format, RasterJob *job, Context *cx)
{
    Source *source = job->source;
    TRY(check_options(format, job->spec, cx));
    *job->raster = (RasterData){.measure = MEASURE_VALUE, .format = format->name};
    for (Span line = {"", ""}; line.start && source->line < job->spec->skip;)
        TRY(source_line(source, &line, cx));
    if (!format->binary)
        TRY(format->read(job, cx));
    const Status status = finish(format, job, cx);
    if (status != OK)
        add_place(cx, "%s", source->name);
    return status;
}
