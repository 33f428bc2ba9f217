// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/raster.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

Status raster_claim(RasterData *raster, double width, double height, size_t components, Pool *pool,
                    Context *cx)
{
    if (!(width >= 1 && height >= 1 && width == floor(width) && height == floor(height)))
        return FAIL(cx, BAD_DATA, "%.15g x %.15g is not the size of a grid", width, height);
    char what[64];
    snprintf(what, sizeof what, "a grid of %.10g x %.10g", width, height);
    TRY(memory_require(width * height * (double)(components * sizeof(double)), what, cx));
    raster->grid = (Grid){2, {(size_t)width, (size_t)height}, {0}, {1, 1}};
    raster->size = (size_t)width * (size_t)height;
    raster->components = components;
    raster->values = NEW(pool, double, raster->size *components);
    return pool_check(pool, cx);
}

static Status read_bytes(const InputFormat *format, const char *path, Pool *pool,
                         RasterData *raster, Context *cx)
{
    const char *name = source_name(path);
    FILE *file = name == path ? fopen(path, "rb") : stdin;
    if (!file)
        return FAIL(cx, IO_FAILED, "%s: %s", name, strerror(errno));
    Status status = format->from_bytes(file, pool, raster, cx);
    if (ferror(file))
        status = FAIL(cx, IO_FAILED, "%s", strerror(errno));
    if (status != OK)
        add_place(cx, "%s", name);
    if (file != stdin)
        fclose(file);
    return status;
}

Status raster_read(const InputFormat *format, const TableSpec *spec, Pool *pool, RasterData *raster,
                   Context *cx)
{
    *raster = (RasterData){.measure = MEASURE_VALUE};
    if (format->from_samples) {
        SCOPED_POOL(scratch);
        Samples samples;
        TRY(samples_read(spec, &scratch, &samples, cx));
        return format->from_samples(&samples, pool, raster, cx);
    }
    if (spec->file_count > 1)
        return FAIL(cx, BAD_CALL, "only tables can be read from several files");
    const char *path = spec->file_count ? spec->files[0] : NULL;
    SCOPED_SOURCE(source);
    if (format->from_text)
        TRY(source_open(&source, path, cx));
    for (Span line = {"", ""}; format->from_text && line.start && source.line < spec->skip;)
        TRY(source_line(&source, &line, cx));
    TRY(format->from_text ? format->from_text(&source, spec, pool, raster, cx)
                          : read_bytes(format, path, pool, raster, cx));
    return spec->measures
               ? measure_parse(spec->measures, raster->grid.dim, pool, &raster->measure, cx)
               : OK;
}

const InputFormat *raster_format_of(const char *path)
{
#define ADDRESS(name) &name##_input,
    static const InputFormat *const FORMATS[] = {INPUT_FORMATS(ADDRESS) NULL};
    const char *ending = strrchr(path, '.');
    for (const InputFormat *const *format = FORMATS; ending && *format; format++)
        for (size_t i = 0; i < 2 && (*format)->endings[i]; i++)
            if (strcasecmp(ending, (*format)->endings[i]) == 0)
                return *format;
    return FORMATS[0];
}

Space raster_space(const RasterData *raster)
{
    const Grid *grid = &raster->grid;
    Space space = {.dim = grid->dim, .components = raster->components};
    for (size_t axis = 0; axis < grid->dim; axis++) {
        space.low[axis] = grid->origin[axis];
        space.high[axis] = grid_coordinate(grid, axis, grid->nodes[axis] - 1);
        space.kind[axis] = raster->kind[axis];
    }
    return space;
}
