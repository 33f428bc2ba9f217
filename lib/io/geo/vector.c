// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/vector.h"

#include <unistd.h>

#include "io/dialect/roles.h"
#include "io/geo/crs.h"
#include "io/geo/gdal.h"
#include "io/text/cursor.h"
#include "io/text/number.h"

#ifdef GDAL_LIBRARY
// The one that is `wanted`, or else the only one, or the only one of points or of `lines`. NULL if
// there is none, or if a raster may be meant.
static Status find_layer(GDALDatasetH dataset, const char *wanted, bool lines, OGRLayerH *layer,
                         Context *cx)
{
    char names[MESSAGE_SIZE / 2] = "";
    size_t counts[2] = {0}; // of the other kind, and of the right one
    OGRLayerH found[2] = {NULL};
    for (int i = 0; i < gdal.GDALDatasetGetLayerCount(dataset); i++) {
        *layer = gdal.GDALDatasetGetLayer(dataset, i);
        const OGRwkbGeometryType type = gdal.OGR_GT_Flatten(gdal.OGR_L_GetGeomType(*layer));
        const bool right = lines != (type == wkbPoint || type == wkbMultiPoint);
        if (type == wkbNone)
            continue;
        if (wanted && strcmp(wanted, gdal.OGR_L_GetName(*layer)) == 0 && (right || !lines))
            return OK;
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s%s", *names ? ", " : "",
                 gdal.OGR_L_GetName(*layer));
        found[right] = *layer, counts[right]++;
    }
    const bool strict = wanted && !lines;
    *layer = strict ? NULL : found[counts[1] > 0];
    return !*names || (strict ? gdal.GDALGetRasterCount(dataset) > 0 : counts[counts[1] > 0] == 1)
               ? OK
               : FAIL(cx, BAD_DATA, "--layer must pick one of its layers: %s", names);
}

// Gets each point, line or ring; `ring` counts those of a polygon from 1, and is 0 for the rest.
typedef Status PartVisitor(void *self, OGRFeatureH feature, OGRGeometryH part, int ring,
                           Context *cx);

// NOLINTNEXTLINE(misc-no-recursion): GDAL limits the depth
static Status visit_parts(OGRFeatureH feature, OGRGeometryH shape, int ring, PartVisitor *visit,
                          void *self, Context *cx)
{
    const OGRwkbGeometryType type = gdal.OGR_GT_Flatten(gdal.OGR_G_GetGeometryType(shape));
    if (type == wkbPoint || type == wkbLineString)
        return visit(self, feature, shape, ring, cx);
    for (int i = 0; i < gdal.OGR_G_GetGeometryCount(shape); i++)
        TRY(visit_parts(feature, gdal.OGR_G_GetGeometryRef(shape, i),
                        type == wkbPolygon || type == wkbTriangle ? i + 1 : 0, visit, self, cx));
    return OK;
}

static Status visit_features(OGRLayerH layer, PartVisitor *visit, void *self, Context *cx)
{
    Status status = OK;
    size_t bare = 0;
    for (OGRFeatureH feature; status == OK && (feature = gdal.OGR_L_GetNextFeature(layer));
         gdal.OGR_F_Destroy(feature)) {
        OGRGeometryH shape = gdal.OGR_F_GetGeometryRef(feature);
        bare += !shape;
        if (shape && (shape = gdal.OGR_G_GetLinearGeometry(shape, 0, NULL))) {
            status = visit_parts(feature, shape, 0, visit, self, cx);
            gdal.OGR_G_DestroyGeometry(shape);
        }
    }
    if (bare)
        warning(cx, "passed over %zu feature%s without a geometry", bare, plural(bare));
    return status == OK ? gdal_read_status(cx) : status;
}

typedef struct {
    const TableSpec *spec;
    FILE *out;
    Reprojection moving;
    OGRFeatureDefnH fields;
    bool *taken; // by field
    bool heights, started;
} Tabulator;

static void put_quoted(const char *text, FILE *out)
{
    fputs(",\"", out);
    for (; *text; text++)
        (*text == '"' ? fputs("\"\"", out) : putc((unsigned char)*text < ' ' ? ' ' : *text, out));
    putc('"', out);
}

static void put_number(const char *before, double number, FILE *out)
{
    char text[DIGITS_ROOM] = "NaN";
    if (isfinite(number))
        *digits_write_exact(text, number) = '\0';
    fprintf(out, "%s%s", before, text);
}

// Fields that repeat the coordinates are left out unless they are asked for.
static void put_header(Tabulator *job, OGRGeometryH first)
{
    const TableSpec *spec = job->spec;
    bool numbers = false;
    job->heights = gdal.OGR_G_Is3D(first), job->started = true;
    fputs("x,y", job->out);
    for (int k = 0; k < gdal.OGR_FD_GetFieldCount(job->fields); k++) {
        OGRFieldDefnH field = gdal.OGR_FD_GetFieldDefn(job->fields, k);
        const char *name = gdal.OGR_Fld_GetNameRef(field),
                   *lists[] = {spec->columns, spec->covariates, spec->by, spec->keep};
        const OGRFieldType type = gdal.OGR_Fld_GetType(field);
        const Role role = role_of(span_of(name));
        job->taken[k] =
            !role_is_on_map(role) &&
            !span_is_any(span_of(name), "tessellate|extrude|visibility|drawOrder"); // KML's own
        for (size_t i = 0; i < sizeof lists / sizeof *lists; i++)
            job->taken[k] |=
                lists[i] && strcasestr(lists[i], name) && !span_is_any(span_of(name), "x|y");
        job->heights &= strcasecmp(name, "z") != 0;
        numbers |= job->taken[k] && role != ROLE_ID && role != ROLE_SITE &&
                   (type == OFTReal || type == OFTInteger || type == OFTInteger64);
        if (job->taken[k])
            put_quoted(name, job->out);
    }
    job->heights &= !numbers || spec->columns || spec->covariates;
    fputs(job->heights ? ",z\n" : "\n", job->out);
}

static Status put_rows(void *self, OGRFeatureH feature, OGRGeometryH part, int ring, Context *cx)
{
    Tabulator *job = self;
    if (ring)
        return FAIL(cx, BAD_DATA, "it holds polygons, where points are needed; --clip takes those");
    if (!job->started)
        put_header(job, part);
    for (int i = 0; i < gdal.OGR_G_GetPointCount(part); i++) {
        double point[3];
        gdal.OGR_G_GetPoint(part, i, &point[0], &point[1], &point[2]);
        reproject(&job->moving, 1, point, 3);
        put_number("", point[0], job->out), put_number(",", point[1], job->out);
        for (int k = 0; k < gdal.OGR_FD_GetFieldCount(job->fields); k++) {
            const OGRFieldType type =
                gdal.OGR_Fld_GetType(gdal.OGR_FD_GetFieldDefn(job->fields, k));
            const bool set = gdal.OGR_F_IsFieldSetAndNotNull(feature, k);
            if (job->taken[k] &&
                (type == OFTReal || (!set && (type == OFTInteger || type == OFTInteger64))))
                put_number(",", set ? gdal.OGR_F_GetFieldAsDouble(feature, k) : NAN, job->out);
            else if (job->taken[k])
                put_quoted(gdal.OGR_F_GetFieldAsString(feature, k), job->out);
        }
        if (job->heights)
            put_number(",", gdal.OGR_G_Is3D(part) ? point[2] : NAN, job->out);
        putc('\n', job->out);
    }
    return OK;
}

static Status tabulate(OGRLayerH layer, Tabulator *job, Draft *draft, Context *cx)
{
    SCOPED_POOL(pool);
    job->fields = gdal.OGR_L_GetLayerDefn(layer);
    job->taken = NEW(&pool, bool, (size_t)gdal.OGR_FD_GetFieldCount(job->fields));
    TRY(draft_name(draft, cx));
    TRY(draft_hold(draft, cx));
    if (!(job->out = fdopen(dup(draft->descriptor), "w")))
        return draft_failure("it cannot be opened", cx);
    const Status status = visit_features(layer, put_rows, job, cx);
    const bool failed = ferror(job->out);
    return fclose(job->out) != 0 || failed || lseek(draft->descriptor, 0, SEEK_SET) != 0
               ? draft_failure("it cannot be written", cx)
               : status;
}

Status vector_as_table(Source *source, const TableSpec *spec, const Space *points, Pool *pool,
                       VectorTable *table, Context *cx)
{
    SCOPED_GDAL(file);
    SCOPED_DRAFT(draft);
    SCOPED_REPROJECTION(moving);
    OGRLayerH layer;
    CrsInfo info = {0};
    *table = (VectorTable){.columns = spec->columns};
    TRY(gdal_open(source, GDAL_OF_RASTER | GDAL_OF_VECTOR, &file, cx));
    TRY(find_layer(
        file.dataset,
        spec->layer_shared && gdal.GDALDatasetGetLayerCount(file.dataset) < 2 ? NULL : spec->layer,
        false, &layer, cx));
    if (!layer)
        return OK;
    table->crs = spec->crs ? spec->crs : gdal_crs(gdal.OGR_L_GetSpatialRef(layer));
    if (table->crs)
        TRY(crs_describe(table->crs, &info, cx));
    if (points)
        TRY(reprojection_create(table->crs, points, &moving, cx));
    TRY(tabulate(layer, &(Tabulator){spec, .moving = moving}, &draft, cx));
    gdal_close(&file);
    stream_close(&source->stream);
    source->stream = (Stream){.descriptor = draft.descriptor, .owned = true};
    draft.descriptor = 0, table->found = true, table->geographic = info.geographic;
    if (spec->columns && !is_digit(*spec->columns) &&
        !role_is_on_map(
            role_of((Span){spec->columns, spec->columns + strcspn(spec->columns, ",")}))) {
        char *columns = NEW(pool, char, strlen(spec->columns) + sizeof "1,2,");
        stpcpy(stpcpy(columns, "1,2,"), spec->columns);
        table->columns = columns;
    }
    return OK;
}

static Status trace(void *self, UNUSED OGRFeatureH feature, OGRGeometryH part, int ring,
                    Context *cx)
{
    Lines *lines = self;
    if (gdal.OGR_GT_Flatten(gdal.OGR_G_GetGeometryType(part)) == wkbPoint)
        return FAIL(cx, BAD_DATA, "it holds points, where lines or polygons are needed");
    const LineStart start = {lines->count + 1, .sense = ring > 1 ? -1 : ring};
    for (int i = 0; i < gdal.OGR_G_GetPointCount(part); i++) {
        double corner[3];
        gdal.OGR_G_GetPoint(part, i, &corner[0], &corner[1], &corner[2]);
        corner[2] = gdal.OGR_G_Is3D(part) ? corner[2] : NAN;
        TRY(lines_add(lines, i ? NULL : &start, corner, cx));
    }
    return OK;
}

Status vector_lines(Source *source, const char *layer, Lines *lines, Context *cx)
{
    SCOPED_GDAL(file);
    OGRLayerH own;
    TRY(gdal_open(source, GDAL_OF_RASTER | GDAL_OF_VECTOR, &file, cx));
    TRY(find_layer(file.dataset, layer, true, &own, cx));
    if (!own)
        return FAIL(cx, BAD_DATA, "it holds no lines or polygons");
    lines->crs = gdal_crs(gdal.OGR_L_GetSpatialRef(own));
    return visit_features(own, trace, lines, cx);
}
#else
Status vector_as_table(UNUSED Source *source, UNUSED const TableSpec *spec,
                       UNUSED const Space *points, UNUSED Pool *pool, UNUSED VectorTable *table,
                       Context *cx)
{
    return gdal_load("a GIS file, or binary data,", cx);
}

Status vector_lines(Source *source, UNUSED const char *layer, UNUSED Lines *lines, Context *cx)
{
    return vector_as_table(source, NULL, NULL, NULL, NULL, cx);
}
#endif
