// SPDX-License-Identifier: GPL-3.0-or-later
// Netpbm and PNG pictures. Values are the levels as stored, with no correction for gamma.
#include <ctype.h>
#include <png.h>

#include "io/raster/format.h"

enum { LEVEL_MAX = 65535, HEADER_PEEK = 256 };

// The part of a file that is still to be read.
typedef struct {
    const unsigned char *next, *end;
} Cursor;

// Pixels as both formats store them: from the top row down, one or two bytes a level, high first.
typedef struct {
    size_t channels, depth, pitch; // a last channel beyond the raster's components is opacity
    unsigned char *bytes;
    const png_uint_16 *clear_grey; // the level that stands for a transparent pixel, or NULL
} Pixels;

static Status new_pixels(const RasterData *raster, size_t channels, Pool *pool, Pixels *pixels,
                         Context *cx)
{
    const size_t depth = raster->full_scale > UINT8_MAX ? 2 : 1;
    *pixels = (Pixels){channels, depth, .pitch = raster->grid.nodes[0] * channels * depth};
    pixels->bytes = NEW(pool, unsigned char, pixels->pitch, raster->grid.nodes[1]);
    return OK;
}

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
    raster->type = &CELL_TYPES[raster->full_scale > UINT8_MAX ? CELL_UINT16 : CELL_UINT8];
    if (veiled)
        warning(cx,
                "%zu pixels are not opaque; their colours count in full, and opacity is dropped",
                veiled);
    return OK;
}

static size_t bytes_left(const Cursor *cursor)
{
    return (size_t)(cursor->end - cursor->next);
}

// Stops at the line end.
static void skip_comment(Cursor *cursor)
{
    while (bytes_left(cursor) && *cursor->next != '\n' && *cursor->next != '\r')
        cursor->next++;
}

static void skip_blanks(Cursor *cursor)
{
    while (bytes_left(cursor) && (*cursor->next == '#' || isspace(*cursor->next)))
        if (*cursor->next++ == '#')
            skip_comment(cursor);
}

// A whole number after any blanks and comments; -1 if there is none.
static double netpbm_number(Cursor *cursor)
{
    skip_blanks(cursor);
    double number = bytes_left(cursor) && isdigit(*cursor->next) ? 0 : -1;
    for (size_t digits = 0; bytes_left(cursor) && isdigit(*cursor->next) && digits < 32; digits++)
        number = 10 * number + (*cursor->next++ - '0');
    return !bytes_left(cursor) || *cursor->next == '#' || isspace(*cursor->next) ? number : -1;
}

// Returns how many bytes it has filled.
static size_t read_plain_levels(Cursor *cursor, const Pixels *pixels, size_t size)
{
    size_t done = 0;
    while (done < size) {
        const double level = netpbm_number(cursor);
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
static size_t read_raw_levels(Cursor *cursor, const Pixels *pixels, size_t size)
{
    Cursor comment = *cursor;
    while (bytes_left(&comment) && (*comment.next == ' ' || *comment.next == '\t'))
        comment.next++;
    comment.next += comment.next == cursor->next && bytes_left(&comment) && *comment.next != '#';
    if (bytes_left(&comment) && *comment.next == '#') {
        const bool touches = comment.next == cursor->next;
        skip_comment(&comment);
        if (bytes_left(&comment) == size + 2 && isspace(comment.next[1]) &&
            !isspace(comment.end[-1]))
            comment.next++; // the comment's own line end did not count as the blank
        if (touches || bytes_left(&comment) > size)
            *cursor = comment;
    }
    cursor->next += bytes_left(cursor) > 0;
    const size_t done = size_min(size, bytes_left(cursor));
    memcpy(pixels->bytes, cursor->next, done);
    cursor->next += done;
    return done;
}

static Status read_pgm(RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    const char kind = job->bytes[1];
    Cursor cursor = {(unsigned char *)job->bytes + 2, (unsigned char *)job->bytes + job->size};
    const bool plain = kind == '2' || kind == '3', colour = kind == '3' || kind == '6';
    const double width = netpbm_number(&cursor), height = netpbm_number(&cursor);
    raster->full_scale = netpbm_number(&cursor);
    if (width < 0 || height < 0 || raster->full_scale < 1 || raster->full_scale > LEVEL_MAX)
        return FAIL(cx, BAD_DATA, "the header needs a width, a height and a maximum from 1 to %d",
                    LEVEL_MAX);
    TRY(raster_claim(job, 2, (double[]){width, height}, colour ? 3 : 1, cx));
    SCOPED_POOL(scratch);
    Pixels pixels;
    TRY(new_pixels(raster, raster->components, &scratch, &pixels, cx));
    const size_t size = pixels.pitch * raster->grid.nodes[1];
    const size_t done = (plain ? read_plain_levels : read_raw_levels)(&cursor, &pixels, size);
    if (done < size)
        return FAIL(cx, BAD_DATA, "the picture %s in row %zu of %zu",
                    bytes_left(&cursor) ? "has a bad level" : "is cut off", done / pixels.pitch + 1,
                    raster->grid.nodes[1]);
    skip_blanks(&cursor);
    if (bytes_left(&cursor))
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
    Cursor cursor = {(const unsigned char *)bytes + 2, (const unsigned char *)bytes + size};
    if (!bytes_left(&cursor) || *cursor.next == '\n' || *cursor.next == '\r' || *cursor.next == '#')
        return true;
    for (size_t i = 0; i < 3; i++)
        if (!isspace(*cursor.next) || netpbm_number(&cursor) < 0 || !bytes_left(&cursor))
            return !bytes_left(&cursor) && size == HEADER_PEEK;
    for (const unsigned char *c = cursor.next; c + 2 < cursor.end; c++)
        if (c[0] == '\n' && c[1] == 'P' && isdigit(c[2]))
            return false;
    skip_blanks(&cursor);
    return bytes[1] > '3' || (bytes_left(&cursor) && isdigit(*cursor.next));
}

static void read_png_bytes(png_structp png, png_bytep bytes, size_t count)
{
    Cursor *cursor = png_get_io_ptr(png);
    if (count > bytes_left(cursor)) {
        set_message(png_get_error_ptr(png), "the picture is cut off");
        png_longjmp(png, 1);
    }
    memcpy(bytes, cursor->next, count);
    cursor->next += count;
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

// libpng may jump out of this function, so it must own nothing.
static Status decode_png(png_structp png, png_infop info, RasterJob *job, Pool *scratch,
                         Context *cx)
{
    RasterData *raster = job->raster;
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
    Pixels pixels;
    TRY(new_pixels(raster, png_get_channels(png, info), scratch, &pixels, cx));
    pixels.clear_grey = clear ? &clear->gray : NULL;
    for (int pass = 0; pass < passes; pass++)
        for (size_t row = 0; row < raster->grid.nodes[1]; row++)
            png_read_row(png, pixels.bytes + row * pixels.pitch, NULL);
    png_read_end(png, NULL);
    return take_pixels(&pixels, job, cx);
}

static Status catch_png(png_structp png, png_infop info, RasterJob *job, Pool *scratch, Context *cx)
{
    if (setjmp(png_jmpbuf(png)))
        return BAD_DATA;
    return decode_png(png, info, job, scratch, cx);
}

static Status read_png(RasterJob *job, Context *cx)
{
    SCOPED_POOL(scratch);
    Cursor cursor = {(unsigned char *)job->bytes, (unsigned char *)job->bytes + job->size};
    png_structp png =
        png_create_read_struct(PNG_LIBPNG_VER_STRING, cx, on_png_error, on_png_warning);
    png_infop info = png_create_info_struct(png);
    png_set_read_fn(png, &cursor, read_png_bytes);
    Status status = FAIL(cx, TOO_LARGE, "out of memory");
    if (info)
        status = catch_png(png, info, job, &scratch, cx);
    png_destroy_read_struct(&png, &info, NULL);
    return status;
}

static bool is_png(Source *source)
{
    return stream_starts_with(&source->stream, "\x89PNG", 4);
}

const InputFormat pgm_input = {"pgm",    "a PGM or PPM picture",    true, is_pgm,
                               read_pgm, .admits = has_netpbm_magic};
const InputFormat png_input = {"png", "a PNG picture", true, is_png, .read = read_png};
