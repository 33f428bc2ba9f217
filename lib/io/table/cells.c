// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/table/cells.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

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

Status cells_describe(Reader *reader, const RasterData *raster, const char *covariates, Context *cx)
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
    TRY(pool_check(pool, cx));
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

Status cells_scan(Reader *reader, const RasterData *raster, RowsVisitor *visit, void *self,
                  Context *cx)
{
    const size_t room = BLOCK_NUMBERS / reader->dialect.width;
    Rows rows = {.items = NEW(&reader->pool, Row, room),
                 .numbers = NEW(&reader->pool, double, BLOCK_NUMBERS)};
    TRY(pool_check(&reader->pool, cx));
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
