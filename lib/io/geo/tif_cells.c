// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/tif_cells.h"

#ifdef GEOTIFF_LIBRARY
#include <math.h>
#include <stdlib.h>

#include "base/budget.h"
#include "base/memory.h"
#include "base/space.h"

enum { PAGE_CELLS = 512, THREADED_CELLS = 1 << 20 };

static Status read_kind(TiffImage *image, Context *cx)
{
    TIFF *tiff = image->tiff;
    uint16_t photometric = PHOTOMETRIC_MINISBLACK, compression, orientation, extra_count = 0,
             *extras;
    geotiff.TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &photometric);
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_COMPRESSION, &compression);
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_ORIENTATION, &orientation);
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &image->samples);
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &image->bits);
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &image->format);
    geotiff.TIFFGetField(tiff, TIFFTAG_EXTRASAMPLES, &extra_count, &extras);
    if (orientation != ORIENTATION_TOPLEFT)
        return FAIL(cx, BAD_DATA, "the TIFF is rotated or mirrored by its Orientation tag");
    if (photometric == PHOTOMETRIC_YCBCR &&
        (compression != COMPRESSION_JPEG ||
         !geotiff.TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB)))
        return FAIL(cx, BAD_DATA, "the TIFF's colours are YCbCr, which is read only under JPEG");
    image->colour = photometric == PHOTOMETRIC_RGB || photometric == PHOTOMETRIC_YCBCR;
    image->alpha =
        image->samples > 1 && extra_count && extras[extra_count - 1] != EXTRASAMPLE_UNSPECIFIED;
    const unsigned bits = image->bits;
    const bool word = bits == 32 || bits == 64, whole = word || bits == 8 || bits == 16;
    if (image->format == SAMPLEFORMAT_IEEEFP ? word || bits == 16
        : image->format == SAMPLEFORMAT_INT
            ? whole
            : image->format == SAMPLEFORMAT_UINT && (whole || (bits >= 1 && bits < 16)))
        return OK;
    return FAIL(cx, BAD_DATA, "the TIFF's cells, %s of %u bits, are of a type that is not read",
                image->format > SAMPLEFORMAT_IEEEFP ? "complex numbers" : "numbers", bits);
}

Status tif_cells_open(TIFF *tiff, size_t file_size, TiffImage *image, Context *cx)
{
    *image = (TiffImage){tiff, .tiled = geotiff.TIFFIsTiled(tiff)};
    TRY(read_kind(image, cx));
    uint16_t planar;
    geotiff.TIFFGetFieldDefaulted(tiff, TIFFTAG_PLANARCONFIG, &planar);
    image->planes = planar == PLANARCONFIG_SEPARATE;
    geotiff.TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &image->width);
    geotiff.TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &image->height);
    geotiff.TIFFGetField(tiff, image->tiled ? TIFFTAG_TILEWIDTH : TIFFTAG_IMAGEWIDTH,
                         &image->block_width);
    geotiff.TIFFGetFieldDefaulted(tiff, image->tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP,
                                  &image->block_height);
    if (!image->tiled && image->block_height > image->height)
        image->block_height = image->height;
    if (!image->width || !image->height || !image->samples || !image->block_width ||
        !image->block_height)
        return FAIL(cx, BAD_DATA, "the TIFF has no cells");
    if (tiff_lacks_blocks())
        return FAIL(cx, BAD_DATA,
                    "the TIFF is cut off or damaged: it has too few blocks for its size");
    char what[64];
    snprintf(what, sizeof what, "a grid of %u x %u", image->width, image->height);
    TRY(memory_require((double)image->width * image->height * sizeof(double), what, cx));
    image->across = (image->width - 1) / image->block_width + 1;
    image->down = (image->height - 1) / image->block_height + 1;
    const uint32_t blocks = image->across * image->down * (image->planes ? image->samples : 1U);
    for (uint32_t block = 0; block < blocks; block++) {
        const uint64_t start = geotiff.TIFFGetStrileOffset(tiff, block),
                       size = geotiff.TIFFGetStrileByteCount(tiff, block);
        if (start > file_size || size > file_size - start)
            return FAIL(cx, BAD_DATA, "the TIFF is cut off");
    }
    return OK;
}

// IEEE 754's half precision.
static double from_half(uint16_t bits)
{
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    const double size = exponent == 31 ? (fraction ? NAN : INFINITY)
                        : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                       : ldexp(fraction, -24);
    return bits >> 15 ? -size : size;
}

// Samples first, first + stride ... of a row.
static void convert_row(const TiffImage *image, const unsigned char *row, size_t first,
                        size_t stride, size_t count, double *values)
{
#define CONVERT(type)                                                                              \
    for (size_t i = 0; i < count; i++)                                                             \
        values[i] = (double)((const type *)row)[first + i * stride];                               \
    return
    switch (image->format << 8 | image->bits) {
    case SAMPLEFORMAT_IEEEFP << 8 | 16:
        for (size_t i = 0; i < count; i++)
            values[i] = from_half(((const uint16_t *)row)[first + i * stride]);
        return;
    case SAMPLEFORMAT_IEEEFP << 8 | 32:
        CONVERT(float);
    case SAMPLEFORMAT_IEEEFP << 8 | 64:
        CONVERT(double);
    case SAMPLEFORMAT_INT << 8 | 8:
        CONVERT(int8_t);
    case SAMPLEFORMAT_INT << 8 | 16:
        CONVERT(int16_t);
    case SAMPLEFORMAT_INT << 8 | 32:
        CONVERT(int32_t);
    case SAMPLEFORMAT_INT << 8 | 64:
        CONVERT(int64_t);
    case SAMPLEFORMAT_UINT << 8 | 8:
        CONVERT(uint8_t);
    case SAMPLEFORMAT_UINT << 8 | 16:
        CONVERT(uint16_t);
    case SAMPLEFORMAT_UINT << 8 | 32:
        CONVERT(uint32_t);
    case SAMPLEFORMAT_UINT << 8 | 64:
        CONVERT(uint64_t);
    default: // packed bits, high first
        for (size_t i = 0; i < count; i++) {
            unsigned level = 0;
            for (size_t bit = (first + i * stride) * image->bits, end = bit + image->bits;
                 bit < end; bit++)
                level = 2 * level + ((unsigned)row[bit / 8] >> (7 - bit % 8) & 1U);
            values[i] = level;
        }
    }
}

// The part of the image that a block holds.
typedef struct {
    size_t left, top, width, height;
} Window;

static Window block_window(const TiffImage *image, uint32_t block)
{
    const size_t left = (size_t)(block % image->across) * image->block_width,
                 top = (size_t)(block / image->across) * image->block_height;
    return (Window){left, top, size_min(image->block_width, image->width - left),
                    size_min(image->block_height, image->height - top)};
}

// Having the system clear the pages takes longer than decoding, and can use all threads.
static void touch_pages(double *values, size_t count)
{
#pragma omp parallel for if (count > THREADED_CELLS)
    for (size_t i = 0; i < count; i += PAGE_CELLS)
        values[i] = 0;
}

Status tif_cells_read(const TiffImage *image, size_t count, const size_t *samples, double *values,
                      Context *cx)
{
    SCOPED_POOL(pool);
    const size_t stride = image->planes ? 1 : image->samples;
    const size_t pitch = (image->block_width * stride * image->bits + 7) / 8;
    TRY(memory_require((double)pitch * image->block_height, "a block of the TIFF", cx));
    unsigned char *const bytes = pool_take(&pool, pitch, image->block_height);
    TRY(pool_check(&pool, cx));
    // GDAL leaves out blocks that hold only the no-data value, or 0 if there is none.
    const double absent = tiff_text(image->tiff, TAG_NODATA) ? NAN : 0;
    const uint32_t blocks = image->across * image->down;
    for (uint32_t block = 0; block < blocks; block++) {
        progress(cx, "reading", (double)block / blocks, NAN);
        const Window window = block_window(image, block);
        for (size_t k = 0; k < count; k++) {
            const uint32_t index = block + (image->planes ? (uint32_t)samples[k] * blocks : 0);
            const bool present = geotiff.TIFFGetStrileByteCount(image->tiff, index) > 0;
            if (present && (k == 0 || image->planes) &&
                (image->tiled ? geotiff.TIFFReadEncodedTile : geotiff.TIFFReadEncodedStrip)(
                    image->tiff, index, bytes, (tmsize_t)(pitch * image->block_height)) <
                    (tmsize_t)(pitch * window.height))
                return FAIL(cx, BAD_DATA, "the TIFF is cut off or damaged: %s", tiff_error());
            if (block == 0 && k == 0) // not before the header has proved true of one block
                touch_pages(values, count * image->width * image->height);
            for (size_t row = 0; row < window.height; row++) {
                double *const out =
                    values + (k * image->height + window.top + row) * image->width + window.left;
                if (present)
                    convert_row(image, bytes + row * pitch, image->planes ? 0 : samples[k], stride,
                                window.width, out);
                for (size_t i = 0; !present && i < window.width; i++)
                    out[i] = absent;
            }
        }
    }
    return OK;
}
#endif
