// SPDX-License-Identifier: GPL-3.0-or-later
// GeoTIFF out: a band for each value, in compressed strips that are written as they are evaluated.
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/threads.h"
#include "io/geo/draft.h"
#include "io/geo/geotiff.h"
#include "io/write/format.h"
#include "io/write/style.h"

#ifdef GEOTIFF_LIBRARY
enum {
    STRIP_VALUES = 1 << 16,
    STRIPS_EACH = 2,    // of each thread, in a batch
    BLOCK_LEAST = 1024, // bytes that are worth the table of a block of their own
    MEMORY_LEVEL = 7,   // of zlib, which keeps up its hash table although nothing is looked up
};

// Offsets in a classic TIFF end at 4 GiB, and noise grows a little under compression.
static const double CLASSIC_BYTES_MAX = 4e9;

static void put_escaped(const char *text, FILE *xml)
{
    for (; *text; text++)
        if (strchr("&<>", *text)) // GDAL unescapes twice
            fprintf(xml, "&amp;%s;", *text == '&' ? "amp" : *text == '<' ? "lt" : "gt");
        else
            putc(*text, xml);
}

static bool describe_bands(TIFF *tiff, const OutputPlan *plan)
{
    char *text = NULL, nodata[DIGITS_ROOM] = "nan";
    size_t size;
    FILE *xml = open_memstream(&text, &size);
    if (!xml)
        return false;
    fputs("<GDALMetadata>", xml);
    for (size_t i = 0; i < 2 * plan->width; i++) {
        const char *const item = i % 2 ? plan->labels[i / 2].units : plan->labels[i / 2].name;
        if (!item)
            continue;
        fprintf(xml, "<Item name=\"%s\" sample=\"%zu\" role=\"%s\">",
                i % 2 ? "UNITTYPE" : "DESCRIPTION", i / 2, i % 2 ? "unittype" : "description");
        put_escaped(item, xml);
        fputs("</Item>", xml);
    }
    fputs("</GDALMetadata>", xml);
    if (!isnan(style_nodata(plan->spec)))
        *digits_write_exact(nodata, style_nodata(plan->spec)) = '\0';
    const bool done = fclose(xml) == 0 && tiff_set_text(tiff, TAG_METADATA, text) &&
                      tiff_set_text(tiff, TAG_NODATA, nodata);
    free(text);
    return done;
}

static bool write_code(TIFF *tiff, const OutputPlan *plan)
{
    const bool geographic = plan->crs_info.geographic;
    GTIF *keys = tiff_keys(tiff);
    if (!keys)
        return false;
    const bool done =
        geotiff.GTIFKeySet(keys, GTModelTypeGeoKey, TYPE_SHORT, 1,
                           geographic ? ModelTypeGeographic : ModelTypeProjected) &&
        geotiff.GTIFKeySet(keys, GTRasterTypeGeoKey, TYPE_SHORT, 1, RasterPixelIsArea) &&
        geotiff.GTIFKeySet(keys, geographic ? GeographicTypeGeoKey : ProjectedCSTypeGeoKey,
                           TYPE_SHORT, 1, (int)plan->crs.epsg) &&
        geotiff.GTIFWriteKeys(keys);
    geotiff.GTIFFree(keys);
    return done;
}

static bool write_keys(TIFF *tiff, const GeoKeys *keys)
{
    return geotiff.TIFFSetField(tiff, TIFFTAG_GEOKEYDIRECTORY, keys->directory_size,
                                keys->directory) &&
           (!keys->numbers || geotiff.TIFFSetField(tiff, TIFFTAG_GEODOUBLEPARAMS,
                                                   keys->number_count, keys->numbers)) &&
           (!keys->text || geotiff.TIFFSetField(tiff, TIFFTAG_GEOASCIIPARAMS, keys->text));
}

static bool place_image(TIFF *tiff, const OutputPlan *plan)
{
    const Grid *grid = &plan->nodes.grid;
    const GeoKeys *keys = plan->crs.geokeys;
    const double half = keys && keys->points ? 0 : 0.5;
    const double scale[] = {grid->step[0], grid->step[1], 0};
    const double tie[] = {0,
                          0,
                          0,
                          grid->origin[0] - half * scale[0],
                          nodes_coordinate(&plan->nodes, 1, grid->nodes[1] - 1) + half * scale[1],
                          0};
    return geotiff.TIFFSetField(tiff, TIFFTAG_GEOPIXELSCALE, 3, scale) &&
           geotiff.TIFFSetField(tiff, TIFFTAG_GEOTIEPOINTS, 6, tie) &&
           (keys ? write_keys(tiff, keys) : !plan->crs.epsg || write_code(tiff, plan));
}

static bool describe_image(TIFF *tiff, const OutputPlan *plan, size_t rows, const uint16_t *extras)
{
    const size_t *nodes = plan->nodes.grid.nodes;
    const uint32_t fields[][2] = {{TIFFTAG_IMAGEWIDTH, (uint32_t)nodes[0]},
                                  {TIFFTAG_IMAGELENGTH, (uint32_t)nodes[1]},
                                  {TIFFTAG_ROWSPERSTRIP, (uint32_t)rows},
                                  {TIFFTAG_SAMPLESPERPIXEL, (uint32_t)plan->width},
                                  {TIFFTAG_BITSPERSAMPLE, plan->single ? 32 : 64},
                                  {TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP},
                                  {TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK},
                                  {TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG},
                                  {TIFFTAG_COMPRESSION, COMPRESSION_ADOBE_DEFLATE},
                                  {TIFFTAG_PREDICTOR, PREDICTOR_FLOATINGPOINT}};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        if (!geotiff.TIFFSetField(tiff, fields[i][0], fields[i][1]))
            return false;
    return (plan->width == 1 ||
            geotiff.TIFFSetField(tiff, TIFFTAG_EXTRASAMPLES, (int)plan->width - 1, extras)) &&
           describe_bands(tiff, plan) && place_image(tiff, plan);
}

// A scan line under TIFF's predictor for floats: the highest byte of every number, then the next
// and so on, each less the same byte of the pixel before.
static inline void predict_line(size_t size, size_t length, size_t bands, double nodata,
                                const double *values, unsigned char *line)
{
    for (size_t i = 0; i < length; i++) {
        const union {
            double number;
            uint64_t bits;
        } wide = {isnan(values[i]) ? nodata : values[i]};
        const union {
            float number;
            uint32_t bits;
        } narrow = {size == sizeof(float) ? (float)wide.number : 0};
        const uint64_t bits = size == sizeof(float) ? narrow.bits : wide.bits;
#pragma GCC unroll 8
        for (size_t byte = 0; byte < size; byte++)
            line[byte * length + i] = (unsigned char)(bits >> 8 * (size - 1 - byte));
    }
    for (size_t i = size * length - 1; i >= bands; i--)
        line[i] = (unsigned char)(line[i] - line[i - bands]);
}

typedef struct {
    size_t rows;
    const double *values; // from the south
    unsigned char *line, *packed;
    size_t room, size; // of `packed`; the size is 0 after a failure
} Strip;

// The high bytes of measurements come in runs, the middle ones differ by little, and the low ones
// are noise, on which nothing would be saved.
static int suit_compression(z_stream *state, const unsigned char *bytes, size_t count)
{
    enum { SMALL = 16, GLANCE = 7 }; // by chance, an eighth of the differences are so small
    size_t seen = 0, small = 0, zeros = 0;
    for (size_t i = 0; i < count; i += GLANCE, seen++) {
        small += (unsigned char)(bytes[i] + SMALL) < 2 * SMALL;
        zeros += bytes[i] == 0;
    }
    return deflateParams(state, 3 * small > seen, 4 * zeros > 3 * seen ? Z_RLE : Z_HUFFMAN_ONLY);
}

// libtiff would compress on one thread, and spend most of the time on noise.
static void compress_strip(const OutputPlan *plan, Strip *strip)
{
    const size_t length = plan->nodes.grid.nodes[0] * plan->width;
    const size_t size = plan->single ? sizeof(float) : sizeof(double);
    const double nodata = style_nodata(plan->spec);
    z_stream state = {.next_out = strip->packed, .avail_out = (uInt)strip->room};
    int code = deflateInit2(&state, 1, Z_DEFLATED, MAX_WBITS, MEMORY_LEVEL, Z_RLE);
    for (size_t row = strip->rows; code == Z_OK && row-- > 0;) {
        if (plan->single)
            predict_line(sizeof(float), length, plan->width, nodata, strip->values + row * length,
                         strip->line);
        else
            predict_line(sizeof(double), length, plan->width, nodata, strip->values + row * length,
                         strip->line);
        for (size_t byte = 0; code == Z_OK && byte < size; byte++) {
            unsigned char *const bytes = strip->line + byte * length;
            if (length >= BLOCK_LEAST)
                code = suit_compression(&state, bytes, length);
            state.next_in = bytes;
            state.avail_in = (uInt)length;
            code = code == Z_OK ? deflate(&state, row || byte + 1 < size ? Z_NO_FLUSH : Z_FINISH)
                                : code;
        }
    }
    strip->size = code == Z_STREAM_END ? state.total_out : 0;
    deflateEnd(&state);
}

static Status write_failure(const TiffFile *file, Context *cx)
{
    const char *const cause = file->error ? strerror(file->error) : tiff_error();
    if (file->descriptor != STDOUT_FILENO)
        return draft_failure(cause, cx);
    return FAIL(cx, IO_FAILED, "cannot write the TIFF: %s", cause);
}

// Functions are evaluated from the south, so the last strip comes first in the file.
static Status write_image(TIFF *tiff, const TiffFile *file, Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputPlan *plan = evaluator->plan;
    const size_t across = plan->nodes.grid.nodes[0], down = plan->nodes.grid.nodes[1];
    const size_t length = across * plan->width,
                 rows = size_max(1, size_min(down, STRIP_VALUES / length));
    const size_t total = (down + rows - 1) / rows;
    const size_t batch = size_min(total, length > STRIP_VALUES ? 1 : STRIPS_EACH * threads_count());
    double *const values = NEW(&pool, double, batch, rows, length);
    Strip *const strips = NEW(&pool, Strip, batch);
    const uint16_t *const extras = NEW(&pool, uint16_t, plan->width);
    const size_t room = deflateBound(NULL, rows * length * sizeof(double));
    for (size_t s = 0; strips && s < batch; s++)
        strips[s] = (Strip){.line = pool_take(&pool, length, sizeof(double)),
                            .packed = pool_take(&pool, room, 1),
                            .room = room};
    TRY(pool_check(&pool, cx));
    if (!describe_image(tiff, plan, rows, extras))
        return write_failure(file, cx);
    for (size_t left = total, done = 0; left;) {
        const size_t count = size_min(batch, left);
        size_t lines = 0;
        for (size_t s = 0; s < count; lines += strips[s++].rows) {
            strips[s].rows = size_min(rows, down - (left - 1 - s) * rows);
            strips[s].values = values + lines * length;
        }
        TRY(evaluate_span(evaluator, done * across, lines * across, values, cx));
#pragma omp parallel for schedule(dynamic) if (count > 1)
        for (size_t s = 0; s < count; s++)
            compress_strip(plan, &strips[s]);
        for (size_t s = 0; s < count; s++) {
            if (!strips[s].size)
                return FAIL(cx, TOO_LARGE, "out of memory");
            if (geotiff.TIFFWriteRawStrip(tiff, (uint32_t)--left, strips[s].packed,
                                          (tmsize_t)strips[s].size) < 0)
                return write_failure(file, cx);
        }
        done += lines;
    }
    return geotiff.TIFFWriteDirectory(tiff) && !file->error ? OK : write_failure(file, cx);
}

static bool stdout_is_new_file(void)
{
    struct stat file;
    return fstat(STDOUT_FILENO, &file) == 0 && S_ISREG(file.st_mode) && file.st_size == 0 &&
           !(fcntl(STDOUT_FILENO, F_GETFL) & O_APPEND);
}

static Status write_tif(Evaluator *evaluator, Context *cx)
{
    SCOPED_DRAFT(draft);
    const OutputPlan *plan = evaluator->plan;
    if (plan->crs.stated && !plan->crs.epsg && !plan->crs.geokeys)
        warning(cx, CRS_LOST);
    const bool direct = stdout_is_new_file();
    if (!direct) {
        TRY(draft_name(&draft, cx));
        TRY(draft_hold(&draft, cx));
    }
    TiffFile file = {.descriptor = direct ? STDOUT_FILENO : draft.descriptor};
    const double bytes = (double)plan->nodes.end * (double)plan->width * (plan->single ? 4 : 8);
    TIFF *tiff = tiff_open(&file, bytes > CLASSIC_BYTES_MAX ? "w8" : "w");
    if (!tiff)
        return write_failure(&file, cx);
    const Status status = write_image(tiff, &file, evaluator, cx);
    if (status != OK)
        file.descriptor = -1; // so that closing does not make a part look like the whole
    geotiff.XTIFFClose(tiff);
    TRY(status);
    if (direct)
        lseek(STDOUT_FILENO, 0, SEEK_END);
    return direct ? OK : draft_send(&draft, cx);
}
#else
#define write_tif NULL // the check refuses
#endif

// A strip holds at least one scan line, and zlib counts its bytes in 32 bits.
static const double LINE_VALUES_MAX = 1e8;

static Status check_tif(const OutputPlan *plan, Context *cx)
{
    if (plan->width > UINT16_MAX)
        return FAIL(cx, BAD_CALL, "--format=tif holds at most %d bands, not %zu", UINT16_MAX,
                    plan->width);
    if ((double)plan->nodes.grid.nodes[0] * (double)plan->width > LINE_VALUES_MAX)
        return FAIL(cx, BAD_CALL, "--format=tif holds at most %g values in a scan line; use nc",
                    LINE_VALUES_MAX);
    return geotiff_load("GeoTIFF", cx);
}

const OutputFormat tif_output = {
    "tif",         NODATA_REAL,      ".tif .tiff ",      .binary = true,         .dim_least = 2,
    .dim_most = 2, .labelled = true, .check = check_tif, .write_grid = write_tif};
