// SPDX-License-Identifier: GPL-3.0-or-later
// GeoTIFF in: the first image of a file, with its place, its reference system and its holes.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "io/geo/crs.h"
#include "io/geo/geotiff.h"
#include "io/geo/tif_cells.h"
#include "io/raster/format.h"

#ifdef GEOTIFF_LIBRARY
// A shear below this share of a step, over the whole raster, is rounding.
static const double SHEAR_SLACK = 1e-6;

enum {
    DIRECTORIES_MAX = 64
}; // that are searched for a mask: it comes before or among the overviews

// A stored value means scale * value + offset.
typedef struct {
    double scale, offset;
} Scaling;

// The text of an XML element, with the entities that GDAL writes turned back.
static const char *copy_unescaped(const char *text, Pool *pool)
{
    static const char *const ENTITIES[] = {"&amp;", "&lt;", "&gt;", "&quot;"};
    const size_t length = strcspn(text, "<");
    char *const copy = NEW(pool, char, length + 1);
    if (copy)
        memcpy(copy, text, length);
    for (char *c = copy; c && *c; c++)
        for (size_t k = 0; k < 4; k++)
            while (strncmp(c, ENTITIES[k], strlen(ENTITIES[k])) == 0) {
                memmove(c + 1, c + strlen(ENTITIES[k]), strlen(c + strlen(ENTITIES[k])) + 1);
                *c = "&<>\""[k];
                k = 0; // GDAL escapes twice
            }
    return copy;
}

// GDAL's items are <Item name="..." sample="K" role="ROLE">TEXT</Item>.
static void read_metadata(const char *xml, size_t count, Pool *pool, Label *labels,
                          Scaling *scalings)
{
    for (size_t k = 0; k < count; k++)
        scalings[k].scale = 1;
    for (const char *item = xml; item && (item = strstr(item, "<Item ")); item++) {
        char tag[256] = "";
        const size_t length = strcspn(item, ">");
        memcpy(tag, item, size_min(length, sizeof tag - 1));
        const char *const sample = strstr(tag, "sample=\"");
        const size_t k = sample ? strtoul(sample + strlen("sample=\""), NULL, 10) : count;
        if (k >= count || !item[length])
            continue;
        const char *const text = item + length + 1;
        if (strstr(tag, "role=\"scale\""))
            scalings[k].scale = strtod(text, NULL);
        else if (strstr(tag, "role=\"offset\""))
            scalings[k].offset = strtod(text, NULL);
        else if (strstr(tag, "role=\"description\""))
            labels[k].name = copy_unescaped(text, pool);
        else if (strstr(tag, "role=\"unittype\""))
            labels[k].units = copy_unescaped(text, pool);
    }
}

static Status copy_keys(TIFF *tiff, bool points, Pool *pool, RasterCrs *crs, Context *cx)
{
    GeoKeys keys = {.points = points};
    if (geotiff.TIFFGetField(tiff, TIFFTAG_GEOKEYDIRECTORY, &keys.directory_size, &keys.directory))
        keys.directory = pool_copy(pool, keys.directory, keys.directory_size, sizeof(uint16_t));
    if (geotiff.TIFFGetField(tiff, TIFFTAG_GEODOUBLEPARAMS, &keys.number_count, &keys.numbers))
        keys.numbers = pool_copy(pool, keys.numbers, keys.number_count, sizeof(double));
    if (geotiff.TIFFGetField(tiff, TIFFTAG_GEOASCIIPARAMS, &keys.text))
        keys.text = pool_text(pool, keys.text);
    crs->geokeys = pool_copy(pool, &keys, 1, sizeof keys);
    return pool_check(pool, cx);
}

// `centre` is where a cell's centre lies in the file's raster coordinates, past its number.
static Status read_keys(TIFF *tiff, RasterJob *job, double *centre, Context *cx)
{
    GTIF *keys = tiff_keys(tiff);
    if (!keys)
        return FAIL(cx, BAD_DATA, "the GeoTIFF's keys are damaged");
    unsigned short model = 0, cells = RasterPixelIsArea, projected = 0, geographic = 0;
    geotiff.GTIFKeyGetSHORT(keys, GTModelTypeGeoKey, &model, 0, 1);
    geotiff.GTIFKeyGetSHORT(keys, GTRasterTypeGeoKey, &cells, 0, 1);
    geotiff.GTIFKeyGetSHORT(keys, ProjectedCSTypeGeoKey, &projected, 0, 1);
    geotiff.GTIFKeyGetSHORT(keys, GeographicTypeGeoKey, &geographic, 0, 1);
    geotiff.GTIFFree(keys);
    *centre = cells == RasterPixelIsPoint ? 0 : 0.5;
    const unsigned code = model == ModelTypeGeographic ? geographic : projected;
    RasterCrs *crs = &job->raster->crs;
    *crs = (RasterCrs){.epsg = code <= EPSG_MAX ? code : 0, .stated = model || code};
    return crs->stated ? copy_keys(tiff, cells == RasterPixelIsPoint, job->pool, crs, cx) : OK;
}

// The centre of the first cell, and the steps from it, which are negative where coordinates fall.
static Status read_place(TIFF *tiff, RasterJob *job, const TiffImage *image, double *first,
                         double *step, Context *cx)
{
    double centre, *matrix, *scale, *tie;
    uint16_t matrix_size = 0, scale_size = 0, tie_size = 0;
    TRY(read_keys(tiff, job, &centre, cx));
    geotiff.TIFFGetField(tiff, TIFFTAG_GEOTRANSMATRIX, &matrix_size, &matrix);
    geotiff.TIFFGetField(tiff, TIFFTAG_GEOPIXELSCALE, &scale_size, &scale);
    geotiff.TIFFGetField(tiff, TIFFTAG_GEOTIEPOINTS, &tie_size, &tie);
    if (scale_size >= 2 && tie_size >= 6) {
        step[0] = scale[0];
        step[1] = -fabs(scale[1]); // as GDAL has it: rows that run north need the matrix
        for (size_t axis = 0; axis < 2; axis++)
            first[axis] = tie[3 + axis] + (centre - tie[axis]) * step[axis];
    } else if (matrix_size == 16) {
        if (!(fabs(matrix[1]) * image->height <= SHEAR_SLACK * fabs(matrix[0]) &&
              fabs(matrix[4]) * image->width <= SHEAR_SLACK * fabs(matrix[5])))
            return FAIL(cx, BAD_DATA,
                        "the raster is rotated; turn it north up first, as gdalwarp does");
        for (size_t axis = 0; axis < 2; axis++) {
            step[axis] = matrix[5 * axis];
            first[axis] = matrix[4 * axis + 3] + centre * step[axis];
        }
    } else if (tie_size) {
        return FAIL(
            cx, BAD_DATA,
            "the raster is placed by control points; warp it to a grid first, as gdalwarp does");
    } else { // a plain picture
        first[0] = 0, first[1] = image->height - 1.0;
        step[0] = 1, step[1] = -1;
    }
    return OK;
}

// Empties the cells at which a sample of an image is 0.
static Status empty_where_zero(RasterData *raster, const TiffImage *image, size_t sample,
                               Context *cx)
{
    SCOPED_POOL(pool);
    double *const mask = NEW(&pool, double, raster->size);
    TRY(pool_check(&pool, cx));
    TRY(tif_cells_read(image, 1, &sample, mask, cx));
    for (size_t k = 0; k < raster->components; k++)
        for (size_t i = 0; i < raster->size; i++)
            if (mask[i] == 0)
                raster->values[k * raster->size + i] = NAN;
    return OK;
}

// GDAL keeps a mask of valid cells as a later image of the file.
static Status apply_mask(const TiffImage *image, RasterJob *job, Context *cx)
{
    TIFF *tiff = image->tiff;
    for (size_t i = 0; i < DIRECTORIES_MAX && !geotiff.TIFFLastDirectory(tiff); i++) {
        if (!geotiff.TIFFReadDirectory(tiff))
            return FAIL(cx, BAD_DATA, "the TIFF is cut off or damaged: %s", tiff_error());
        uint32_t kind = 0;
        geotiff.TIFFGetField(tiff, TIFFTAG_SUBFILETYPE, &kind);
        if (kind != FILETYPE_MASK)
            continue;
        TiffImage mask;
        TRY(tif_cells_open(tiff, job->size, &mask, cx));
        if (mask.width == image->width && mask.height == image->height)
            return empty_where_zero(job->raster, &mask, 0, cx);
    }
    return OK;
}

static void decode_values(const TiffImage *image, const size_t *picks, const Scaling *scalings,
                          RasterData *raster)
{
    const char *const text = tiff_text(image->tiff, TAG_NODATA);
    const double nodata = text && *text ? strtod(text, NULL) : NAN;
    const bool floats = image->format == SAMPLEFORMAT_IEEEFP && image->bits == 32;
    raster->single = floats || image->bits <= 16;
    for (size_t k = 0; k < raster->components; k++) {
        const Scaling scaling = scalings[picks[k]];
        raster->single &= scaling.scale == 1 && scaling.offset == 0;
        double *const values = raster->values + k * raster->size;
        const double rounded = floats ? (float)nodata : nodata;
        const bool loose = fabs(nodata) > UINT32_MAX; // it may have been printed short
#pragma omp parallel for if (raster->size > 1 << 20)
        for (size_t i = 0; i < raster->size; i++)
            values[i] = values[i] == rounded || (loose && is_nodata(values[i], nodata))
                            ? NAN
                            : values[i] * scaling.scale + scaling.offset;
    }
}

static Status read_image(TIFF *tiff, RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    TiffImage image;
    double first[2], step[2];
    size_t *picks;
    TRY(tif_cells_open(tiff, job->size, &image, cx));
    TRY(read_place(tiff, job, &image, first, step, cx));
    const size_t bands = image.samples - (size_t)image.alpha;
    Label *const labels = NEW(job->pool, Label, bands);
    Scaling *const scalings = NEW(job->pool, Scaling, bands);
    TRY(pool_check(job->pool, cx));
    read_metadata(tiff_text(tiff, TAG_METADATA), bands, job->pool, labels, scalings);
    TRY(raster_pick_bands(job, bands, labels, &picks, cx));
    TRY(raster_claim(job, 2, (double[]){image.width, image.height}, raster->components, cx));
    TRY(tif_cells_read(&image, raster->components, picks, raster->values, cx));
    decode_values(&image, picks, scalings, raster);
    raster->full_scale = image.colour && image.bits == 8 ? UINT8_MAX : 0;
    if (image.alpha && !job->complete)
        TRY(empty_where_zero(raster, &image, bands, cx));
    TRY(apply_mask(&image, job, cx));
    for (size_t axis = 0; axis < 2; axis++) {
        raster->grid.origin[axis] =
            first[axis] + fmin(0, step[axis]) * (double)(raster->grid.nodes[axis] - 1);
        raster->grid.step[axis] = fabs(step[axis]);
        if (step[axis] < 0)
            raster_flip(raster, axis);
    }
    return OK;
}
#endif

static Status read_tif(RasterJob *job, Context *cx)
{
    Status status = geotiff_load("a TIFF", cx);
#ifdef GEOTIFF_LIBRARY
    TRY(status);
    TiffFile file = {job->bytes, .size = job->size};
    TIFF *tiff = tiff_open(&file, "r");
    if (!tiff)
        return FAIL(cx, BAD_DATA, "the TIFF is cut off or damaged: %s", tiff_error());
    status = read_image(tiff, job, cx);
    geotiff.XTIFFClose(tiff);
#endif
    (void)job;
    return status;
}

// Classic and BigTIFF, in either order of bytes.
static bool is_tif(Source *source)
{
    static const char MAGIC[][4] = {"II*", "II+", {'M', 'M', 0, '*'}, {'M', 'M', 0, '+'}};
    for (size_t i = 0; i < 4; i++)
        if (stream_starts_with(&source->stream, MAGIC[i], 4))
            return true;
    return false;
}

const InputFormat tif_input = {"tif", "a TIFF", true, is_tif, .read = read_tif};
