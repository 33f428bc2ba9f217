// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/raster/raster.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <strings.h>

#include "io/raster/formats.h"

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

static Status read_picture(RasterFormat format, const char *path, Pool *pool, RasterData *raster,
                           Context *cx)
{
    const char *name = source_name(path);
    FILE *file = name == path ? fopen(path, "rb") : stdin;
    if (!file)
        return FAIL(cx, IO_FAILED, "%s: %s", name, strerror(errno));
    Status status =
        (format == RASTER_PGM ? raster_read_pgm : raster_read_png)(file, pool, raster, cx);
    if (ferror(file))
        status = FAIL(cx, IO_FAILED, "%s", strerror(errno));
    if (status != OK)
        add_place(cx, "%s", name);
    if (file != stdin)
        fclose(file);
    return status;
}

static Status read_text(RasterFormat format, const char *path, const TableSpec *spec, Pool *pool,
                        RasterData *raster, Context *cx)
{
    SCOPED_SOURCE(source);
    TRY(source_open(&source, path, cx));
    for (Span line = {"", ""}; line.start && source.line < spec->skip;)
        TRY(source_line(&source, &line, cx));
    return (format == RASTER_ASC ? raster_read_asc : raster_read_matrix)(&source, spec, pool,
                                                                         raster, cx);
}

Status raster_read(RasterFormat format, const TableSpec *spec, Pool *pool, RasterData *raster,
                   Context *cx)
{
    *raster = (RasterData){.measure = MEASURE_VALUE};
    if (format == RASTER_TABLE) {
        SCOPED_POOL(scratch);
        Samples samples;
        TRY(samples_read(spec, &scratch, &samples, cx));
        return raster_from_samples(&samples, pool, raster, cx);
    }
    if (spec->file_count > 1)
        return FAIL(cx, BAD_CALL, "only tables can be read from several files");
    const char *path = spec->file_count ? spec->files[0] : NULL;
    if (format == RASTER_PGM || format == RASTER_PNG)
        TRY(read_picture(format, path, pool, raster, cx));
    else
        TRY(read_text(format, path, spec, pool, raster, cx));
    if (format == RASTER_MATRIX &&
        size_max(raster->grid.nodes[0], raster->grid.nodes[1]) == raster->size)
        raster->grid = (Grid){1, {raster->size}, {0}, {1}};
    return spec->measures
               ? measure_parse(spec->measures, raster->grid.dim, pool, &raster->measure, cx)
               : OK;
}

Status raster_read_stencil(const char *path, Pool *pool, RasterData *raster, Context *cx)
{
    *raster = (RasterData){.measure = MEASURE_VALUE};
    return read_text(RASTER_MATRIX, path, &(TableSpec){0}, pool, raster, cx);
}

RasterFormat raster_format_of(const char *path)
{
    const char *ending = strrchr(path, '.');
    if (ending && strcasecmp(ending, ".png") == 0)
        return RASTER_PNG;
    if (ending && (strcasecmp(ending, ".pgm") == 0 || strcasecmp(ending, ".ppm") == 0))
        return RASTER_PGM;
    return RASTER_TABLE;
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

Status raster_sites(const RasterData *raster, Pool *pool, const double **sites, Context *cx)
{
    const Grid *grid = &raster->grid;
    double *points = NEW(pool, double, raster->size * grid->dim);
    TRY(pool_check(pool, cx));
    grid_points(grid, 0, raster->size, points);
    *sites = points;
    return OK;
}
