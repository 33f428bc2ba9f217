// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/picture.h"

#include <math.h>
#include <png.h>
#include <string.h>

#include "io/write/parallel_text.h"
#include "io/write/ramp.h"

enum {
    BYTE_WHITE = 255,
    WORD_WHITE = 65535,
    COMPRESSION = 2, // of zlib's 9: the higher ones take several times as long to save a tenth
};

// A range below this share of the values' size is rounding, which a stretch would show as a
// pattern.
static const double FLAT = 1e-13;

double picture_full_scale(const OutputSpec *spec, const MeasureList *measures)
{
    return measures->count == 1 && measure_order(measures->items) == 0 ? spec->full_scale : 0;
}

unsigned picture_white(double full_scale)
{
    if (full_scale > 1 && full_scale <= WORD_WHITE && full_scale == floor(full_scale))
        return (unsigned)full_scale;
    return full_scale > BYTE_WHITE ? WORD_WHITE : BYTE_WHITE;
}

// A value's level, from 0 to `white`. Halves keep the range from overflowing.
static unsigned level_of(const Raster *raster, double value, unsigned white)
{
    const double half_range = raster->high / 2 - raster->low / 2;
    const double share = raster->full_scale > 0 ? value / raster->full_scale
                         : half_range > FLAT * fabs(raster->high)
                             ? (value / 2 - raster->low / 2) / half_range
                             : 0.5;
    return share >= 1 ? white : share > 0 ? (unsigned)lrint(share * white) : 0;
}

// Both formats put the high byte first.
static unsigned char *put_level(unsigned char *out, unsigned level, unsigned white)
{
    if (white > BYTE_WHITE)
        *out++ = (unsigned char)(level >> 8);
    *out++ = (unsigned char)level;
    return out;
}

Status picture_write_pgm(const Raster *raster, double gap, Context *cx)
{
    SCOPED_POOL(pool);
    unsigned char *const bytes = pool_take(&pool, raster->across, 2 * raster->channels);
    TRY(pool_check(&pool, cx));
    const unsigned white = picture_white(raster->full_scale), blank = gap > 0 ? (unsigned)gap : 0;
    printf("P%d\n%zu %zu\n%u\n", raster->channels > 1 ? 6 : 5, raster->across, raster->down, white);
    for (size_t line = 0; line < raster->down && !ferror(stdout); line++) {
        const double *values = raster_line(raster, line);
        unsigned char *end = bytes;
        for (size_t i = 0; i < raster->across * raster->channels; i++)
            end = put_level(end, isnan(values[i]) ? blank : level_of(raster, values[i], white),
                            white);
        fwrite(bytes, 1, (size_t)(end - bytes), stdout);
    }
    return print_flush(stdout, cx);
}

typedef struct {
    const Raster *raster;
    unsigned white;
    bool coloured, alpha;
    Colour ramp[RAMP_LEVELS];
    unsigned char *bytes; // of one line
    Context *cx;
} Png;

static unsigned char *put_pixel(const Png *png, const double *values, unsigned char *out)
{
    const Raster *raster = png->raster;
    bool gap = false;
    for (size_t c = 0; c < raster->channels; c++)
        gap |= isnan(values[c]) != 0;
    if (raster->full_scale == 0) {
        const Colour colour =
            gap ? (Colour){0} : png->ramp[level_of(raster, *values, RAMP_LEVELS - 1)];
        out = mempcpy(out, &colour, sizeof colour);
    } else {
        for (size_t c = 0; c < raster->channels; c++)
            out = put_level(out, gap ? 0 : level_of(raster, values[c], png->white), png->white);
    }
    return png->alpha && raster->channels % 2 ? put_level(out, gap ? 0 : png->white, png->white)
                                              : out;
}

static void on_png_error(png_structp writer, png_const_charp text)
{
    Context *cx = png_get_error_ptr(writer);
    if (print_flush(stdout, cx) == OK)
        set_message(cx, "cannot write the picture: %s", text);
    png_longjmp(writer, 1);
}

static void on_png_warning(png_structp writer, png_const_charp text)
{
    (void)writer, (void)text; // each comes before an error that says as much
}

static void write_png_lines(const Png *png, png_structp writer, png_infop info)
{
    const Raster *raster = png->raster;
    png_init_io(writer, stdout);
    png_set_user_limits(writer, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_set_compression_level(writer, COMPRESSION);
    png_set_filter(writer, PNG_FILTER_TYPE_BASE, PNG_FILTER_UP);
    png_set_IHDR(writer, info, (png_uint_32)raster->across, (png_uint_32)raster->down,
                 png->white > BYTE_WHITE ? 16 : 8,
                 (png->coloured ? PNG_COLOR_MASK_COLOR : 0) |
                     (png->alpha ? PNG_COLOR_MASK_ALPHA : 0),
                 PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(writer, info);
    for (size_t line = 0; line < raster->down; line++) {
        progress(png->cx, "writing", (double)line / (double)raster->down, NAN);
        unsigned char *out = png->bytes;
        for (size_t i = 0; i < raster->across; i++)
            out = put_pixel(png, raster_line(raster, line) + i * raster->channels, out);
        png_write_row(writer, png->bytes);
    }
    png_write_end(writer, NULL);
}

static Status try_png(const Png *png, png_structp writer, png_infop info)
{
    if (setjmp(png_jmpbuf(writer)))
        return IO_FAILED;
    write_png_lines(png, writer, info);
    return print_flush(stdout, png->cx);
}

static Status out_of_memory(Context *cx)
{
    return FAIL(cx, TOO_LARGE, "out of memory");
}

Status picture_write_png(const Raster *raster, Context *cx)
{
    SCOPED_POOL(pool);
    const bool stretched = raster->full_scale == 0;
    Png png = {raster,
               raster->full_scale > BYTE_WHITE ? WORD_WHITE : BYTE_WHITE,
               stretched || raster->channels > 2,
               stretched || raster->has_gaps || raster->channels % 2 == 0,
               .bytes = pool_take(&pool, raster->across, CHANNELS_MAX * sizeof(uint16_t)),
               .cx = cx};
    TRY(pool_check(&pool, cx));
    ramp_fill(png.ramp);
    png_structp writer =
        png_create_write_struct(PNG_LIBPNG_VER_STRING, cx, on_png_error, on_png_warning);
    png_infop info = writer ? png_create_info_struct(writer) : NULL;
    const Status status = info ? try_png(&png, writer, info) : out_of_memory(cx);
    png_destroy_write_struct(&writer, &info);
    return status;
}
