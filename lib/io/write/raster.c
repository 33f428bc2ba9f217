// SPDX-License-Identifier: GPL-3.0-or-later
// Grids that are held whole: the ESRI grid, and the way to the pictures.
#include "io/write/parallel_text.h"
#include "io/write/picture.h"
#include "io/write/style.h"
#include "io/write/write.h"

// The custom of the format. More nines are added while it might be taken for a value.
static const double ASC_NODATA = -9999;

typedef struct {
    const Raster *raster;
    Style style;
} Asc;

static char *format_asc(const void *self, size_t first, size_t end, char *out)
{
    const Asc *asc = self;
    const Raster *raster = asc->raster;
    for (size_t i = first; i < end; i++) {
        const size_t column = i % raster->across;
        out = style_value(&asc->style, out, raster_line(raster, i / raster->across)[column]);
        *out++ = column + 1 < raster->across ? ' ' : '\n';
    }
    return out;
}

static void write_field(const char *key, double number)
{
    char text[DIGITS_ROOM];
    *digits_write_exact(text, number + 0) = '\0';
    printf("%s %s\n", key, text);
}

static Status write_asc(const OutputSpec *spec, const Grid *grid, const Raster *raster, Context *cx)
{
    Asc asc = {raster, style_of(spec, NULL)};
    char text[DIGITS_ROOM];
    if (!spec->nodata) {
        double nodata = ASC_NODATA;
        while (raster->low <= nodata + 1 && isfinite(10 * nodata))
            nodata = 10 * nodata - 9;
        *digits_write(text, nodata, PRECISION_DEFAULT) = '\0';
        asc.style.nodata = text;
    }
    printf("ncols %zu\nnrows %zu\n", raster->across, raster->down);
    write_field("xllcenter", grid->origin[0]);
    write_field("yllcenter", grid->origin[1]);
    write_field("cellsize", grid->step[raster->across == 1]);
    printf("NODATA_value %s\n", asc.style.nodata);
    return print_items(stdout, raster->across * raster->down, FIELD_ROOM, format_asc, &asc, cx);
}

static void find_range(Raster *raster)
{
    double low = INFINITY, high = -INFINITY;
    for (size_t i = 0; i < raster->across * raster->down * raster->channels; i++) {
        const double value = raster->values[i];
        low = value < low ? value : low;
        high = value > high ? value : high;
        raster->has_gaps |= isnan(value) != 0;
    }
    raster->low = low;
    raster->high = high;
}

Status write_raster(Evaluator *evaluator, const Nodes *nodes, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputSpec *spec = evaluator->spec;
    const size_t total = nodes->end, width = evaluator->width;
    double *const values = NEW(&pool, double, size_product(total, width));
    TRY(pool_check(&pool, cx));
    for (size_t first = 0; first < total; first += evaluator->room) {
        progress(cx, "evaluating", (double)first / (double)total, NAN);
        TRY(evaluate_nodes(evaluator, nodes, first, size_min(evaluator->room, total - first),
                           values + first * width, cx));
    }
    Raster raster = {nodes->grid.nodes[0], nodes->grid.nodes[1], width, .values = values};
    find_range(&raster);
    if (spec->format == FORMAT_ASC)
        return write_asc(spec, &nodes->grid, &raster, cx);
    raster.full_scale = picture_full_scale(spec, evaluator->measures);
    if (raster.full_scale == 0 && raster.low <= raster.high) {
        report_number(cx, "picture-low", raster.low);
        report_number(cx, "picture-high", raster.high);
    }
    return spec->format == FORMAT_PGM ? picture_write_pgm(&raster, style_nodata(spec), cx)
                                      : picture_write_png(&raster, cx);
}
