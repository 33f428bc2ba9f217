// SPDX-License-Identifier: GPL-3.0-or-later
// GeoTIFF out, through GDAL: a band for each value of each group, in compressed strips that are
// written as they are evaluated.
#include <sys/stat.h>
#include <unistd.h>

#include "io/geo/gdal.h"
#include "io/write/format.h"

#ifdef GDAL_LIBRARY
// Strips hold about so many values, and so many of them are evaluated at once.
enum { STRIP_VALUES = 1 << 16, BATCH_VALUES = 1 << 20 };

static void write_metadata(GDALMajorObjectH object, const Attribute *list)
{
    for (; list; list = list->next)
        if (!list->type)
            gdal.GDALSetMetadataItem(object, list->name, list->data, NULL);
}

static void describe_band(GDALRasterBandH band, const Label *label, const char *group, bool alone)
{
    char name[MESSAGE_SIZE];
    const bool named = label->name && !(group && alone);
    snprintf(name, sizeof name, "%s%s%s", group ? group : "", group && named ? " " : "",
             named ? label->name : "");
    gdal.GDALSetDescription(band, name);
    write_metadata(band, label->attributes);
    if (label->units)
        gdal.GDALSetRasterUnitType(band, label->units);
    if (label->packing.marked)
        gdal.GDALSetRasterNoDataValue(band, label->packing.nodata);
    if (packing_scales(&label->packing))
        gdal.GDALSetRasterScale(band, label->packing.scale),
            gdal.GDALSetRasterOffset(band, label->packing.offset);
    if (label->colour > GCI_PaletteIndex)
        gdal.GDALSetRasterColorInterpretation(band, (GDALColorInterp)label->colour);
    if (label->categories)
        gdal.GDALSetRasterCategoryNames(band, (char **)label->categories);
    if (!label->palette_size || !alone || label->packing.type->size > 2 ||
        label->packing.type->low < 0)
        return;
    GDALColorTableH table = gdal.GDALCreateColorTable(GPI_RGB);
    for (size_t i = 0; i < label->palette_size; i++)
        gdal.GDALSetColorEntry(table, (int)i, (const GDALColorEntry *)label->palette[i]);
    gdal.GDALSetRasterColorTable(band, table);
    gdal.GDALDestroyColorTable(table);
}

// All bands have one type: that of the first, if the rest agree. Few programs read signed bytes.
static GDALDatasetH create(const char *path, const Evaluator *evaluator, size_t across, size_t down,
                           size_t rows)
{
    const OutputPlan *plan = evaluator->plan;
    const Grid *grid = &plan->nodes.grid;
    const CellType *type = plan->labels->packing.type;
    for (size_t k = 0; k < plan->width; k++)
        type = plan->labels[k].packing.type == type ? type : CELL_TYPES;
    type = type == &CELL_TYPES[CELL_INT8] ? &CELL_TYPES[CELL_INT16] : type;
    const bool colour = plan->width == 3 && (plan->labels->colour == GCI_RedBand ||
                                             (plan->spec->full_scale == type->high && type->whole));
    char height[32];
    snprintf(height, sizeof height, "BLOCKYSIZE=%zu", rows);
    // The first three compress.
    const char *options[] = {"COMPRESS=DEFLATE",
                             "ZLEVEL=1",
                             type->whole ? "PREDICTOR=2" : "PREDICTOR=3",
                             "INTERLEAVE=BAND",
                             "BIGTIFF=IF_SAFER",
                             "SPARSE_OK=NO",
                             height,
                             colour                       ? "PHOTOMETRIC=RGB"
                             : plan->labels->palette_size ? NULL
                                                          : "PHOTOMETRIC=MINISBLACK",
                             NULL};
    GDALDatasetH dataset = gdal.GDALCreate(
        gdal.GDALGetDriverByName("GTiff"), path, (int)across, (int)down,
        (int)(plan->width * evaluator->group_count), gdal.GDALGetDataTypeByName(type->name),
        (char **)options + (plan->spec->verbatim && plan->spec->source->uncompressed ? 3 : 0));
    if (!dataset)
        return NULL;
    write_metadata(dataset, plan->spec->verbatim ? plan->spec->source->attributes : NULL);
    gdal.GDALSetGeoTransform(
        dataset,
        (double[]){grid->origin[0] - grid->step[0] / 2, grid->step[0], 0,
                   nodes_coordinate(&plan->nodes, 1, grid->nodes[1] - 1) + grid->step[1] / 2, 0,
                   -grid->step[1]});
    if (plan->crs)
        gdal_set_crs(dataset, plan->crs);
    for (size_t b = 0; b < plan->width * evaluator->group_count; b++)
        describe_band(gdal.GDALGetRasterBand(dataset, (int)b + 1), &plan->labels[b % plan->width],
                      evaluator->groups[b / plan->width].label, plan->width == 1);
    return dataset;
}

// Functions are evaluated from the south, so the last strips come first in the file.
static Status write_bands(GDALDatasetH dataset, Evaluator *evaluator, size_t rows, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputPlan *plan = evaluator->plan;
    const size_t across = plan->nodes.grid.nodes[0], down = plan->nodes.grid.nodes[1],
                 width = plan->width,
                 batch = rows * size_max(1, BATCH_VALUES / (rows * across * width));
    double *values = NEW(&pool, double, size_min(batch, down), across, width),
           *numbers = NEW(&pool, double, size_min(batch, down), across);
    for (size_t g = 0; g < evaluator->group_count; g++) {
        TRY(evaluator_select(evaluator, g, true, cx));
        for (size_t end = down, lines; end; end -= lines) {
            lines = (end - 1) % batch + 1;
            TRY(evaluate_nodes(evaluator, (down - end) * across, lines * across, values, cx));
            for (size_t k = 0; k < width; k++) {
                TRY(packing_apply(&plan->labels[k].packing, lines * across, values + k, width,
                                  numbers, cx));
                if (gdal.GDALRasterIOEx(gdal.GDALGetRasterBand(dataset, (int)(g * width + k + 1)),
                                        GF_Write, 0, (int)(end - lines), (int)across, (int)lines,
                                        numbers + (lines - 1) * across, (int)across, (int)lines,
                                        GDT_Float64, sizeof(double),
                                        -(GSpacing)(across * sizeof(double)), NULL) != CE_None)
                    return draft_failure(gdal_error() ? gdal_error() : "GDAL failed", cx);
            }
        }
    }
    return OK;
}

// What a TIFF cannot hold, GDAL puts beside it. A file of one cell shows what that is.
static Status write_sidecar(const Evaluator *evaluator, Context *cx)
{
    static const char SMALL[] = "/vsimem/small.tif", BESIDE[] = "/vsimem/small.tif.aux.xml";
    const char *output = evaluator->plan->spec->path;
    gdal_close(&(GdalFile){.dataset = create(SMALL, evaluator, 1, 1, 1)});
    vsi_l_offset size = 0;
    const GByte *bytes = gdal.VSIGetMemFileBuffer(BESIDE, &size, false);
    char path[PATH_MAX];
    struct stat file;
    const bool named = output && strcmp(output, "-") != 0 &&
                       (stat(output, &file) != 0 || S_ISREG(file.st_mode)) &&
                       snprintf(path, sizeof path, "%s.aux.xml", output) < PATH_MAX;
    FILE *out = bytes && named ? fopen(path, "w") : NULL;
    const bool written = out && fwrite(bytes, 1, size, out) == size;
    if (bytes && ((out && fclose(out) != 0) || !written))
        warning(cx, "a TIFF cannot hold the names of classes, or this reference system, and %s",
                named ? "the .aux.xml beside it cannot be written"
                      : "only -o can put them beside it");
    if (!bytes && named && access(path, F_OK) == 0)
        warning(cx, "%s is from an earlier file, and GDAL will apply it to this one", path);
    gdal.VSIUnlink(SMALL), gdal.VSIUnlink(BESIDE);
    return OK;
}

static Status write_tif(Evaluator *evaluator, Context *cx)
{
    SCOPED_DRAFT(draft);
    SCOPED_GDAL(file);
    const size_t *nodes = evaluator->plan->nodes.grid.nodes,
                 rows = size_max(
                     1, size_min(nodes[1], STRIP_VALUES / nodes[0] / evaluator->plan->width));
    TRY(gdal_load("GeoTIFF", cx));
    TRY(draft_name(&draft, cx));
    gdal.CPLSetConfigOption("GDAL_PAM_ENABLED", "NO");
    file.dataset = create(draft.path, evaluator, nodes[0], nodes[1], rows);
    TRY(draft_hold(&draft, cx));
    if (file.dataset)
        TRY(write_bands(file.dataset, evaluator, rows, cx));

    gdal_close(&file);
    gdal.CPLSetConfigOption("GDAL_PAM_ENABLED", NULL);
    if (gdal_error())
        return draft_failure(gdal_error(), cx);
    TRY(draft_send(&draft, cx));
    return write_sidecar(evaluator, cx);
}
#else
#define write_tif NULL // the check refuses
#endif

static Status check_tif(const OutputPlan *plan, Context *cx)
{
    const size_t bands = plan->width * (plan->spec->legend ? legend_groups(plan->spec->legend) : 1);
    if (bands > UINT16_MAX)
        return FAIL(cx, BAD_CALL, "--format=tif holds at most %d bands, not %zu", UINT16_MAX,
                    bands);
    return gdal_load("GeoTIFF", cx);
}

const OutputFormat tif_output = {
    "tif",         NODATA_REAL,      "tif|tiff",         .binary = true,
    .dim_most = 2, .labelled = true, .check = check_tif, .write_grid = write_tif};
