// SPDX-License-Identifier: GPL-3.0-or-later
// Netpbm and PNG pictures. Values are the levels as stored, with no correction for gamma.
#include <ctype.h>
#include <png.h>

#include "io/raster/raster.h"

enum { LEVEL_MAX = 65535, COMMENT_BYTES_MAX = 1 << 20 };

// Pixels as both formats store them: from the top row down, one or two bytes a level, high first.
typedef struct {
    size_t channels, depth, pitch; // a last channel beyond the raster's components is opacity
    unsigned char *bytes;
} Pixels;

static Status new_pixels(const RasterData *raster, size_t channels, Pool *pool, Pixels *pixels,
                         Context *cx)
{
    const size_t depth = raster->full_scale > UINT8_MAX ? 2 : 1;
    *pixels = (Pixels){channels, depth, raster->grid.nodes[0] * channels * depth, NULL};
    pixels->bytes = NEW(pool, unsigned char, pixels->pitch * raster->grid.nodes[1]);
    return pool_check(pool, cx);
}

static Status take_pixels(const Pixels *pixels, RasterData *raster, Context *cx)
{
    const size_t width = raster->grid.nodes[0], height = raster->grid.nodes[1];
    const size_t stride = pixels->channels * pixels->depth;
    const unsigned white = (unsigned)raster->full_scale;
    size_t clear = 0;
    for (size_t row = 0; row < height; row++)
        for (size_t channel = 0; channel < pixels->channels; channel++) {
            const unsigned char *bytes =
                pixels->bytes + row * pixels->pitch + channel * pixels->depth;
            for (size_t x = 0; x < width; x++, bytes += stride) {
                const unsigned level = pixels->depth == 2 ? bytes[0] * 256U + bytes[1] : bytes[0];
                if (level > white)
                    return FAIL(cx, BAD_DATA,
                                "row %zu, column %zu: the level %u is above the maximum, %u",
                                row + 1, x + 1, level, white);
                if (channel < raster->components)
                    raster->values[channel * raster->size + (height - 1 - row) * width + x] = level;
                else
                    clear += level != white;
            }
        }
    if (clear)
        warning(cx,
                "%zu pixels are not opaque; their colours count in full, and opacity is dropped",
                clear);
    return OK;
}

// A whole number after any blanks and comments, and the one blank that ends it; -1 if there is
// none.
static double netpbm_number(FILE *file)
{
    int c = getc_unlocked(file);
    size_t bytes = 0;
    for (bool comment = false;
         c != EOF && (comment || c == '#' || isspace(c)) && bytes < COMMENT_BYTES_MAX; bytes++) {
        comment = c == '#' || (comment && c != '\n' && c != '\r');
        c = getc_unlocked(file);
    }
    double number = isdigit(c) ? 0 : -1;
    for (bytes = 0; isdigit(c) && bytes < 32; bytes++, c = getc_unlocked(file))
        number = 10 * number + (c - '0');
    if (c == '#')
        ungetc(c, file);
    return c == EOF || c == '#' || isspace(c) ? number : -1;
}

// Returns how many bytes it has filled.
static size_t read_plain_levels(FILE *file, const Pixels *pixels, size_t size)
{
    size_t done = 0;
    while (done < size) {
        const double level = netpbm_number(file);
        if (level < 0 || level > (pixels->depth == 2 ? LEVEL_MAX : UINT8_MAX))
            break;
        if (pixels->depth == 2)
            pixels->bytes[done++] = (unsigned char)((unsigned)level / 256);
        pixels->bytes[done++] = (unsigned char)((unsigned)level % 256);
    }
    return done;
}

static Status read_pgm(FILE *file, Pool *pool, RasterData *raster, Context *cx)
{
    const int kind = getc(file) == 'P' ? getc(file) : 0;
    const bool plain = kind == '2' || kind == '3', colour = kind == '3' || kind == '6';
    if (!plain && !colour && kind != '5')
        return FAIL(cx, BAD_DATA, "not a PGM or PPM picture, which starts with P2, P3, P5 or P6");
    const double width = netpbm_number(file), height = netpbm_number(file);
    raster->full_scale = netpbm_number(file);
    if (width < 0 || height < 0 || raster->full_scale < 1 || raster->full_scale > LEVEL_MAX)
        return FAIL(cx, BAD_DATA, "the header needs a width, a height and a maximum from 1 to %d",
                    LEVEL_MAX);
    TRY(raster_claim(raster, width, height, colour ? 3 : 1, pool, cx));
    SCOPED_POOL(scratch);
    Pixels pixels;
    TRY(new_pixels(raster, raster->components, &scratch, &pixels, cx));
    const size_t size = pixels.pitch * raster->grid.nodes[1];
    const size_t done =
        plain ? read_plain_levels(file, &pixels, size) : fread(pixels.bytes, 1, size, file);
    if (done < size)
        return FAIL(cx, BAD_DATA, "the picture %s in row %zu of %zu",
                    feof(file) ? "is cut off" : "has a bad level", done / pixels.pitch + 1,
                    raster->grid.nodes[1]);
    if (netpbm_number(file) >= 0 || !feof(file))
        return FAIL(cx, BAD_DATA, "more follows the picture's %g x %g pixels", width, height);
    return take_pixels(&pixels, raster, cx);
}

static void on_png_error(png_structp png, png_const_charp text)
{
    const bool cut = png_get_io_ptr(png) && feof(png_get_io_ptr(png));
    set_message(png_get_error_ptr(png), "%s%s",
                cut ? "the picture is cut off" : "bad PNG picture: ", cut ? "" : text);
    png_longjmp(png, 1);
}

// Warnings concern ancillary chunks, such as colour profiles, which are not used.
static void on_png_warning(png_structp png, png_const_charp text)
{
    (void)png, (void)text;
}

// libpng may jump out of this function, so it must own nothing.
static Status decode_png(png_structp png, png_infop info, Pool *pool, Pool *scratch,
                         RasterData *raster, Context *cx)
{
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX); // memory is the limit
    png_read_info(png, info);
    const size_t components = png_get_color_type(png, info) & PNG_COLOR_MASK_COLOR ? 3 : 1;
    TRY(raster_claim(raster, png_get_image_width(png, info), png_get_image_height(png, info),
                     components, pool, cx));
    png_set_expand(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    raster->full_scale = png_get_bit_depth(png, info) == 16 ? LEVEL_MAX : UINT8_MAX;
    Pixels pixels;
    TRY(new_pixels(raster, png_get_channels(png, info), scratch, &pixels, cx));
    for (int pass = 0; pass < passes; pass++)
        for (size_t row = 0; row < raster->grid.nodes[1]; row++)
            png_read_row(png, pixels.bytes + row * pixels.pitch, NULL);
    png_read_end(png, NULL);
    return take_pixels(&pixels, raster, cx);
}

static Status catch_png(png_structp png, png_infop info, Pool *pool, Pool *scratch,
                        RasterData *raster, Context *cx)
{
    if (setjmp(png_jmpbuf(png)))
        return BAD_DATA;
    return decode_png(png, info, pool, scratch, raster, cx);
}

static Status read_png(FILE *file, Pool *pool, RasterData *raster, Context *cx)
{
    unsigned char signature[8];
    if (fread(signature, sizeof signature, 1, file) != 1 ||
        png_sig_cmp(signature, 0, sizeof signature))
        return FAIL(cx, BAD_DATA, "not a PNG picture");
    SCOPED_POOL(scratch);
    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, cx, on_png_error, on_png_warning);
    png_infop info = png_create_info_struct(png);
    png_init_io(png, file);
    png_set_sig_bytes(png, sizeof signature);
    Status status = FAIL(cx, TOO_LARGE, "out of memory");
    if (info)
        status = catch_png(png, info, pool, &scratch, raster, cx);
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

const InputFormat pgm_input = {{".pgm", ".ppm"}, .from_bytes = read_pgm};
const InputFormat png_input = {{".png"}, .from_bytes = read_png};
