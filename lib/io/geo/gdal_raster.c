// SPDX-License-Identifier: GPL-3.0-or-later
// Rasters in, through GDAL: the cells, their place, their reference system and their metadata.
#include <unistd.h>

#include "io/geo/gdal.h"
#include "io/raster/format.h"
#include "io/text/cursor.h"

#ifdef GDAL_LIBRARY
// A shear below this share of a step, over the whole raster, is rounding.
static const double SHEAR_SLACK = 1e-6;

static const Attribute *read_metadata(GDALMajorObjectH object, Pool *pool)
{
    const Attribute *list = NULL;
    for (char **item = gdal.GDALGetMetadata(object, NULL); item && *item; item++) {
        char name[256];
        const size_t length = strcspn(*item, "=");
        snprintf(name, sizeof name, "%.*s", (int)length, *item);
        if ((*item)[length] && strncmp(name, "STATISTICS_", strlen("STATISTICS_")) != 0)
            attribute_add(&list, (Attribute){name, .data = *item + length + 1},
                          strlen(*item + length), pool);
    }
    return list;
}

static Label describe_band(GDALRasterBandH band, Pool *pool)
{
    const char *name = gdal.GDALGetDescription(band), *units = gdal.GDALGetRasterUnitType(band),
               *type = gdal.GDALGetDataTypeName(gdal.GDALGetRasterDataType(band));
    size_t kind = CELL_TYPE_COUNT - 1, categories = 0;
    while (kind && strcmp(CELL_TYPES[kind].name, type) != 0)
        kind--;
    Label label = {
        *name ? pool_text(pool, name) : NULL,
        *units ? pool_text(pool, units) : NULL,
        NULL,
        read_metadata(band, pool),
        packing_plain(
            &CELL_TYPES[gdal.GDALGetMetadataItem(band, "PIXELTYPE", "IMAGE_STRUCTURE") ? CELL_INT8
                                                                                       : kind]),
        .colour = (int)gdal.GDALGetRasterColorInterpretation(band)};
    int marked;
    const double nodata = gdal.GDALGetRasterNoDataValue(band, &marked);
    label.packing.marked = marked, label.packing.nodata = marked ? nodata : NAN;
    label.packing.scale = gdal.GDALGetRasterScale(band, NULL);
    label.packing.offset = gdal.GDALGetRasterOffset(band, NULL);
    GDALColorTableH table = gdal.GDALGetRasterColorTable(band);
    GDALColorEntry *palette =
        TAKE(pool, GDALColorEntry,
             label.palette_size = table ? (size_t)gdal.GDALGetColorEntryCount(table) : 0);
    for (size_t i = 0; palette && i < label.palette_size; i++)
        palette[i] = *gdal.GDALGetColorEntry(table, (int)i);
    char **names = gdal.GDALGetRasterCategoryNames(band);
    while (names && names[categories])
        categories++;
    const char **copies = categories ? TAKE(pool, const char *, categories + 1) : NULL;
    for (size_t i = 0; copies && i < categories; i++)
        copies[i] = pool_text(pool, names[i]);
    label.palette = (const short(*)[4])palette, label.categories = copies;
    label.classes = table || categories;
    return label;
}

// Says along which axes the file's coordinates fall. Without a place of its own it lies as a
// picture does.
static Status read_place(GDALDatasetH dataset, RasterData *raster, bool falls[2], Context *cx)
{
    const double nodes[] = {(double)raster->grid.nodes[0], (double)raster->grid.nodes[1]};
    double map[6];
    if (gdal.GDALGetGeoTransform(dataset, map) != CE_None) {
        if (gdal.GDALGetGCPCount(dataset))
            return FAIL(cx, BAD_DATA,
                        "the raster is placed by control points; warp it to a grid first, as "
                        "gdalwarp does");
        memcpy(map, (double[]){-0.5, 1, 0, nodes[1] - 0.5, 0, -1}, sizeof map);
    }
    if (!(fabs(map[2]) * nodes[1] <= SHEAR_SLACK * fabs(map[1]) &&
          fabs(map[4]) * nodes[0] <= SHEAR_SLACK * fabs(map[5])))
        return FAIL(cx, BAD_DATA,
                    "the raster is rotated; turn it north up first, as gdalwarp does");
    for (size_t axis = 0; axis < 2; axis++) {
        const double step = map[1 + 4 * axis];
        raster->grid.origin[axis] =
            map[3 * axis] + step * ((falls[axis] = step < 0) ? nodes[axis] - 0.5 : 0.5);
        raster->grid.step[axis] = fabs(step);
    }
    return OK;
}

static Status read_cells(GDALRasterBandH band, const Grid *grid, const bool falls[2],
                         double *values, Context *cx)
{
    const int across = (int)grid->nodes[0], down = (int)grid->nodes[1];
    const GSpacing cell = sizeof(double), line = cell * across;
    values +=
        (falls[0] ? grid->nodes[0] - 1 : 0) + (falls[1] ? grid->nodes[1] - 1 : 0) * grid->nodes[0];
    const CPLErr failed =
        gdal.GDALRasterIOEx(band, GF_Read, 0, 0, across, down, values, across, down, GDT_Float64,
                            falls[0] ? -cell : cell, falls[1] ? -line : line, NULL);
    TRY(gdal_read_status(cx));
    return failed ? FAIL(cx, BAD_DATA, "the raster is cut off or damaged") : OK;
}

static void unpack(Packing packing, size_t count, double *values)
{
    const double nodata =
        packing.type == &CELL_TYPES[CELL_FLOAT32] && fabs(packing.nodata) <= packing.high
            ? (float)packing.nodata
            : packing.nodata;
    const bool loose = fabs(nodata) > UINT32_MAX; // it may have been printed short
    const bool wraps = packing.type == &CELL_TYPES[CELL_INT8];
#pragma omp parallel for if (count > THREADED_CELLS)
    for (size_t i = 0; i < count; i++) {
        const double number = wraps && values[i] > INT8_MAX ? values[i] - 256 : values[i];
        values[i] = number == nodata || (loose && is_nodata(number, nodata))
                        ? NAN
                        : number * packing.scale + packing.offset;
    }
}

static Status read_band(GDALRasterBandH band, RasterJob *job, const bool falls[2], double *values,
                        bool *dimmed, Context *cx)
{
    SCOPED_POOL(pool);
    const Grid *grid = &job->raster->grid;
    const size_t size = grid->nodes[0] * grid->nodes[1];
    const int flags = gdal.GDALGetMaskFlags(band);
    if (*gdal.GDALGetDataTypeName(gdal.GDALGetRasterDataType(band)) == 'C')
        return FAIL(cx, BAD_DATA, "the cells are complex numbers");
    TRY(read_cells(band, grid, falls, values, cx));
    unpack(describe_band(band, &pool).packing, size, values);
    if (!(flags & GMF_PER_DATASET))
        return OK;
    double *mask = NEW(&pool, double, size);
    TRY(read_cells(gdal.GDALGetMaskBand(band), grid, falls, mask, cx));
    for (size_t i = 0; i < size; i++) {
        const bool gap = mask[i] == 0 && !(flags & GMF_ALPHA && job->complete);
        values[i] = gap ? NAN : values[i];
        *dimmed |= flags & GMF_ALPHA && !gap && mask[i] < UINT8_MAX;
    }
    return OK;
}

static const char *part_name(GDALDatasetH dataset, size_t index)
{
    char key[64];
    snprintf(key, sizeof key, "SUBDATASET_%zu_NAME", index + 1);
    return gdal.GDALGetMetadataItem(dataset, key, "SUBDATASETS");
}

// The pages of a TIFF are the planes of a solid. Of other parts, --layer picks one by the end of
// its name.
static Status find_parts(GdalFile *file, const char *layer, size_t *pages, GdalFile *part,
                         Context *cx)
{
    char names[MESSAGE_SIZE / 2] = "";
    const char *name;
    for (*pages = 0; (name = part_name(file->dataset, *pages)); ++*pages) {
        const char *last = strrchr(name, ':') ? strrchr(name, ':') + 1 : name;
        if (layer && strcmp(last, layer) == 0)
            part->dataset = part->dataset ? part->dataset
                                          : gdal.GDALOpenEx(name, GDAL_OF_RASTER, NULL, NULL, NULL);
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s %s", *names ? "," : ":",
                 last);
    }
    if (!part->dataset && (layer || !gdal.GDALGetRasterCount(file->dataset)))
        return FAIL(cx, BAD_DATA, "%s one of the file's %zu layers of cells%s",
                    layer ? "--layer is not" : "--layer must pick", *pages, names);
    *pages = *pages && strncmp(part_name(file->dataset, 0), "GTIFF_DIR:", strlen("GTIFF_DIR:")) == 0
                 ? *pages
                 : 1;
    return OK;
}

static Status read_dataset(GDALDatasetH dataset, size_t pages, RasterJob *job, Context *cx)
{
    RasterData *raster = job->raster;
    const int count = gdal.GDALGetRasterCount(dataset), across = gdal.GDALGetRasterXSize(dataset),
              down = gdal.GDALGetRasterYSize(dataset);
    Label *labels = NEW(job->pool, Label, (size_t)count);
    for (int k = 0; k < count; k++)
        labels[k] = describe_band(gdal.GDALGetRasterBand(dataset, k + 1), job->pool);
    TRY(pool_check(job->pool, cx));
    size_t *picks;
    bool falls[2], dimmed = false;
    TRY(raster_pick_bands(job,
                          (size_t)count - (!job->spec->band && count > 1 &&
                                           labels[count - 1].colour == GCI_AlphaBand),
                          labels, &picks, cx));
    TRY(raster_claim(job, pages > 1 ? 3 : 2, (double[]){across, down, (double)pages},
                     raster->components, cx));
    TRY(read_place(dataset, raster, falls, cx));
    for (size_t z = 0; z < pages; z++) {
        SCOPED_GDAL(later);
        GDALDatasetH page = z ? later.dataset = gdal.GDALOpenEx(part_name(dataset, z),
                                                                GDAL_OF_RASTER, NULL, NULL, NULL)
                              : dataset;
        if (!page || gdal.GDALGetRasterXSize(page) != across ||
            gdal.GDALGetRasterYSize(page) != down || gdal.GDALGetRasterCount(page) != count)
            return FAIL(cx, BAD_DATA,
                        "page %zu of the TIFF is unlike the first, so they make no solid", z + 1);
        for (size_t k = 0; k < raster->components; k++)
            TRY(read_band(gdal.GDALGetRasterBand(page, (int)picks[k] + 1), job, falls,
                          raster->values + (k * pages + z) * (raster->size / pages), &dimmed, cx));
    }
    if (dimmed && !job->spec->band)
        warning(cx, "%s: band %d is marked as opacity, which is dropped; --band reads it as values",
                job->source->name, count);
    const CellType *type = raster->bands->packing.type;
    const bool picture = (labels->colour == GCI_RedBand ||
                          gdal.GDALGetGeoTransform(dataset, (double[6]){0}) != CE_None);
    raster->full_scale =
        type->whole && type->low == 0 && !labels->classes && picture && type->size <= 2 ? type->high
                                                                                        : 0;
    raster->crs = gdal_crs(gdal.GDALGetSpatialRef(dataset));
    raster->attributes = read_metadata(dataset, job->pool);
    raster->uncompressed = raster->format == tif_input.name &&
                           !gdal.GDALGetMetadataItem(dataset, "COMPRESSION", "IMAGE_STRUCTURE");
    raster->format = tif_input.name;
    return pool_check(job->pool, cx);
}
#endif

static Status read_gdal(RasterJob *job, Context *cx)
{
#ifdef GDAL_LIBRARY
    SCOPED_GDAL(file);
    SCOPED_GDAL(part);
    size_t pages;
    TRY(gdal_open(job->source, GDAL_OF_RASTER, &file, cx));
    TRY(find_parts(&file,
                   job->spec->layer_shared && !part_name(file.dataset, 0) ? NULL : job->spec->layer,
                   &pages, &part, cx));
    return read_dataset(part.dataset ? part.dataset : file.dataset, pages, job, cx);
#else
    return gdal_load(
        job->raster->format == tif_input.name ? "a TIFF" : "a GIS file, or binary data,", cx);
#endif
}

// Whether a file lies beside the source, with one of these endings in place of its own; or after
// it, if that has two dots.
static bool find_sidecar(const Source *source, const char *const *endings, char name[PATH_MAX])
{
    const char *dot = strrchr(source->name, '.');
    for (; source->stream.owned && !source->stream.inflater && *endings; endings++)
        if (snprintf(name, PATH_MAX, "%.*s%s",
                     dot && !strchr(*endings + 1, '.') ? (int)(dot - source->name) : PATH_MAX,
                     source->name, *endings) > 0 &&
            access(name, R_OK) == 0)
            return true;
    return false;
}

Status raster_read_sidecars(RasterJob *job, Context *cx)
{
    char name[PATH_MAX];
    if (!find_sidecar(job->source,
                      (const char *[]){".prj", ".PRJ", ".wld", ".pgw", ".pngw", ".aux.xml", NULL},
                      name))
        return OK;
    if (gdal_load(name, cx) != OK) {
        warning(cx, "%s; it is not read", cx->message);
        return OK;
    }
#ifdef GDAL_LIBRARY
    SCOPED_GDAL(file);
    RasterData *raster = job->raster;
    bool falls[2] = {false, true};
    int marked;
    TRY(gdal_open(job->source, GDAL_OF_RASTER, &file, cx));
    raster->crs = gdal_crs(gdal.GDALGetSpatialRef(file.dataset));
    if (raster->full_scale == 0)
        return OK;
    TRY(read_place(file.dataset, raster, falls, cx));
    for (size_t axis = 0; axis < 2; axis++)
        if (falls[axis] != (axis == 1))
            flip_axis(raster->grid.nodes, axis, raster->size * raster->components, raster->values);
    const double nodata =
        gdal.GDALGetRasterNoDataValue(gdal.GDALGetRasterBand(file.dataset, 1), &marked);
    for (size_t i = 0; marked && raster->components == 1 && i < raster->size; i++)
        raster->values[i] = raster->values[i] == nodata ? NAN : raster->values[i];
#endif
    return OK;
}

// A folder, JSON, XML, bytes that are no text, or a name that only GDAL's formats have.
static bool is_foreign(Source *source)
{
    const char *bytes;
    const size_t count =
        stream_peek(&source->stream, 1, &bytes) ? source->stream.count : 0; // what has arrived
    size_t mark, controls = 0;
    for (size_t i = 0; i < size_min(count, 256); i++)
        controls += (unsigned char)bytes[i] < '\t';

    const bool wide = encoding_detect(bytes, count, &mark);
    Span start = {bytes + mark, bytes + count};
    while (cursor_take_any(&start, " |\t|\r|\n|\x1e"))
        continue;
    return (source->stream.fault == IO_FAILED && source->stream.owned) ||
           cursor_take_any(&start, "{\"|{ |{\n|{\r|<?xml|<VRT|<OGRVRT|<kml|<gpx|\xff\xd8\xff") ||
           (controls > 2 &&
            (!wide || find_sidecar(source, (const char *[]){".hdr", NULL}, (char[PATH_MAX]){0}))) ||
           path_has_ending(source->name,
                           "shp|bil|bsq|bip|hgt|sdat|ers|dt0|dt1|dt2|gxf|zmap|mif|dxf");
}

static bool is_any(UNUSED Source *source)
{
    return true;
}

// Classic and BigTIFF, in either order of bytes.
const InputFormat tif_input = {"tif",
                               "a TIFF",
                               true,
                               .read = read_gdal,
                               .foreign = true,
                               .magic = {"II*", "II+", "MM\0*", "MM\0+"}};
const InputFormat gdal_input = {"gdal",    "a GIS file", true,           is_foreign,
                                read_gdal, is_any,       .foreign = true};
