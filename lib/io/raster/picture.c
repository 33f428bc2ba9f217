// SPDX-License-Identifier: GPL-3.0-or-later
// Netpbm and PNG pictures. Values are the levels as stored, with no correction for gamma.
#include <png.h>

#include "io/raster/format.h"
#include "io/text/cursor.h"

enum { LEVEL_MAX = 65535, HEADER_PEEK = 256 };

// Pixels as both formats store them: from the top row down, one or two bytes a level, high first.
typedef struct {
    size_t channels, depth; // a last channel beyond the raster's components is opacity
    unsigned char *bytes;
    const png_uint_16 *clear_grey; // the level that stands for a transparent pixel, or NULL
} Pixels;

static Status take_pixels(const Pixels *pixels, const RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    const size_t width = raster->grid.nodes[0], height = raster->grid.nodes[1];
    const unsigned white = (unsigned)raster->full_scale;
    const unsigned char *bytes = pixels->bytes;
    size_t veiled = 0;
    for (size_t row = 0; row < height; row++)
        for (size_t x = 0; x < width; x++) {
            double *const values = raster->values + (height - 1 - row) * width + x;
            unsigned opacity = white;
            for (size_t channel = 0; channel < pixels->channels;
                 channel++, bytes += pixels->depth) {
                const unsigned level = pixels->depth == 2 ? bytes[0] * 256U + bytes[1] : bytes[0];
                if (level > white)
                    return FAIL(cx, BAD_DATA,
                                "row %zu, column %zu: the level %u is above the maximum, %u",
                                row + 1, x + 1, level, white);
                if (channel < raster->components)
                    values[channel * raster->size] = level;
                else
                    opacity = level;
            }
            if (pixels->clear_grey && *values == *pixels->clear_grey)
                opacity = 0;
            const bool hole = opacity == 0 && !job->complete;
            veiled += opacity != white && !hole;
            for (size_t channel = 0; hole && channel < raster->components; channel++)
                values[channel * raster->size] = NAN;
        }
    raster->type = &CELL_TYPES[pixels->depth == 2 ? CELL_UINT16 : CELL_UINT8];
    if (veiled)
        warning(cx,
                "%zu pixels are not opaque; their colours count in full, and opacity is dropped",
                veiled);
    return OK;
}

static bool is_space(char c)
{
    return isspace((unsigned char)c);
}

// Stops at the line end.
static void skip_comment(Span *rest)
{
    while (span_length(*rest) && *rest->start != '\n' && *rest->start != '\r')
        rest->start++;
}

static void skip_blanks(Span *rest)
{
    while (cursor_next(rest) == '#' || is_space(cursor_next(rest)))
        if (*rest->start++ == '#')
            skip_comment(rest);
}

// A whole number after any blanks and comments; -1 if there is none.
static double netpbm_number(Span *rest)
{
    skip_blanks(rest);
    double number = is_digit(cursor_next(rest)) ? 0 : -1;
    for (size_t digits = 0; is_digit(cursor_next(rest)) && digits < 32; digits++)
        number = 10 * number + (*rest->start++ - '0');
    return !span_length(*rest) || *rest->start == '#' || is_space(*rest->start) ? number : -1;
}

// The levels overwrite their own text, which is never shorter. Returns how many bytes they fill.
static size_t read_plain_levels(Span *rest, Pixels *pixels, size_t size)
{
    pixels->bytes = (unsigned char *)rest->start;
    size_t done = 0;
    while (done < size) {
        const double level = netpbm_number(rest);
        if (level < 0 || level > (pixels->depth == 2 ? LEVEL_MAX : UINT8_MAX))
            break;
        if (pixels->depth == 2)
            pixels->bytes[done++] = (unsigned char)((unsigned)level / 256);
        pixels->bytes[done++] = (unsigned char)((unsigned)level % 256);
    }
    return done;
}

// One blank parts the header from raw levels, and a comment may come before it. A # after that
// blank may be a level, so it starts a comment only if the file is long enough for both.
static size_t read_raw_levels(Span *rest, Pixels *pixels, size_t size)
{
    Span comment = *rest;
    while (cursor_take(&comment, ' ') || cursor_take(&comment, '\t'))
        continue;
    comment.start += comment.start == rest->start && span_length(comment) && *comment.start != '#';
    if (cursor_next(&comment) == '#') {
        const bool touches = comment.start == rest->start;
        skip_comment(&comment);
        if (span_length(comment) == size + 2 && is_space(comment.start[1]) &&
            !is_space(comment.end[-1]))
            comment.start++; // the comment's own line end did not count as the blank
        if (touches || span_length(comment) > size)
            *rest = comment;
    }
    rest->start += span_length(*rest) > 0;
    const size_t done = size_min(size, span_length(*rest));
    pixels->bytes = (unsigned char *)rest->start;
    rest->start += done;
    return done;
}

static Status read_pgm(RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    const char kind = job->bytes[1];
    Span rest = {job->bytes + 2, job->bytes + job->size};
    const bool plain = kind == '2' || kind == '3', colour = kind == '3' || kind == '6';
    const double width = netpbm_number(&rest), height = netpbm_number(&rest);
    raster->full_scale = netpbm_number(&rest);
    if (width < 0 || height < 0 || raster->full_scale < 1 || raster->full_scale > LEVEL_MAX)
        return FAIL(cx, BAD_DATA, "the header needs a width, a height and a maximum from 1 to %d",
                    LEVEL_MAX);
    TRY(raster_claim(job, 2, (double[]){width, height}, colour ? 3 : 1, cx));
    Pixels pixels = {raster->components, .depth = raster->full_scale > UINT8_MAX ? 2 : 1};
    const size_t pitch = raster->grid.nodes[0] * pixels.channels * pixels.depth,
                 size = pitch * raster->grid.nodes[1];
    const size_t done = (plain ? read_plain_levels : read_raw_levels)(&rest, &pixels, size);
    if (done < size)
        return FAIL(cx, BAD_DATA, "the picture %s in row %zu of %zu",
                    span_length(rest) ? "has a bad level" : "is cut off", done / pitch + 1,
                    raster->grid.nodes[1]);
    skip_blanks(&rest);
    if (span_length(rest))
        return FAIL(cx, BAD_DATA, "more follows the picture's %g x %g pixels", width, height);
    return take_pixels(&pixels, job, cx);
}

static bool has_netpbm_magic(Source *source)
{
    const char *bytes;
    return stream_starts_with(&source->stream, "P", 1) &&
           stream_peek(&source->stream, 2, &bytes) == 2 && bytes[1] && strchr("2356", bytes[1]);
}

// A table may start with a station called P2 and three whole numbers, but another name follows.
static bool is_pgm(Source *source)
{
    const char *bytes;
    if (!has_netpbm_magic(source))
        return false;
    const size_t size = stream_peek(&source->stream, HEADER_PEEK, &bytes);
    Span rest = {bytes + 2, bytes + size};
    if (!span_length(rest) || *rest.start == '\n' || *rest.start == '\r' || *rest.start == '#')
        return true;
    for (size_t i = 0; i < 3; i++)
        if (!is_space(*rest.start) || netpbm_number(&rest) < 0 || !span_length(rest))
            return !span_length(rest) && size == HEADER_PEEK;
    for (const char *c = rest.start; c + 2 < rest.end; c++)
        if (c[0] == '\n' && c[1] == 'P' && is_digit(c[2]))
            return false;
    skip_blanks(&rest);
    return bytes[1] > '3' || is_digit(cursor_next(&rest));
}

static void read_png_bytes(png_structp png, png_bytep bytes, size_t count)
{
    Span *rest = png_get_io_ptr(png);
    if (count > span_length(*rest)) {
        set_message(png_get_error_ptr(png), "the picture is cut off");
        png_longjmp(png, 1);
    }
    memcpy(bytes, rest->start, count);
    rest->start += count;
}

static void on_png_error(png_structp png, png_const_charp text)
{
    set_message(png_get_error_ptr(png), "bad PNG picture: %s", text);
    png_longjmp(png, 1);
}

// Warnings concern ancillary chunks, such as colour profiles, which are not used.
static void on_png_warning(UNUSED png_structp png, UNUSED png_const_charp text)
{
}

// libpng may jump back to the start of this function, so it must own nothing.
static Status decode_png(png_structp png, png_infop info, RasterJob *job, Pool *scratch,
                         Context *cx)
{
    RasterData *raster = job->raster;
    if (setjmp(png_jmpbuf(png)))
        return BAD_DATA;
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX); // memory is the limit
    png_read_info(png, info);
    const int type = png_get_color_type(png, info);
    const double nodes[] = {png_get_image_width(png, info), png_get_image_height(png, info)};
    TRY(raster_claim(job, 2, nodes, type & PNG_COLOR_MASK_COLOR ? 3 : 1, cx));
    raster->full_scale =
        type == PNG_COLOR_TYPE_PALETTE ? UINT8_MAX : (1 << png_get_bit_depth(png, info)) - 1;
    png_color_16p clear = NULL;
    if (type == PNG_COLOR_TYPE_GRAY) { // expanding would stretch levels of under 8 bits
        png_get_tRNS(png, info, NULL, NULL, &clear);
        png_set_packing(png);
    } else {
        png_set_expand(png);
    }
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    const size_t pitch = png_get_rowbytes(png, info);
    const Pixels pixels = {png_get_channels(png, info), png_get_bit_depth(png, info) / 8U,
                           NEW(scratch, unsigned char, pitch, raster->grid.nodes[1]),
                           clear ? &clear->gray : NULL};
    for (int pass = 0; pass < passes; pass++)
        for (size_t row = 0; row < raster->grid.nodes[1]; row++)
            png_read_row(png, pixels.bytes + row * pitch, NULL);
    png_read_end(png, NULL);
    return take_pixels(&pixels, job, cx);
}

static Status read_png(RasterJob *job, Context *cx)
{
    SCOPED_POOL(scratch);
    Span rest = {job->bytes, job->bytes + job->size};
    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, cx, on_png_error, on_png_warning);
    png_infop info = png_create_info_struct(png);
    png_set_read_fn(png, &rest, read_png_bytes);
    Status status = FAIL(cx, TOO_LARGE, "out of memory");
    if (info)
        status = decode_png(png, info, job, &scratch, cx);
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

const InputFormat pgm_input = {
    "pgm", "a PGM or PPM picture", true, is_pgm, read_pgm, has_netpbm_magic, .sidecars = true};
const InputFormat png_input = {
    "png", "a PNG picture", true, .read = read_png, .sidecars = true, .magic = {"\x89PNG"}};
