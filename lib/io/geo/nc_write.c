// SPDX-License-Identifier: GPL-3.0-or-later
// netCDF out, under the CF conventions: a variable for each value, in a classic file, which every
// reader takes.
#include <ctype.h>
#include <stdio.h>

#include "io/geo/draft.h"
#include "io/geo/netcdf.h"
#include "io/write/format.h"
#include "io/write/style.h"

#ifdef NETCDF_LIBRARY
// The most that a variable may hold in the classic form with 64-bit offsets.
static const double VARIABLE_BYTES_MAX = 0x1p32 - 4;

typedef struct {
    int id;
    double range[2];
} Column;

// Calls go on after a failure, of which the first is kept.
typedef struct {
    const OutputPlan *plan;
    int file, error;
    int dimensions[RASTER_DIM_MAX]; // slowest first
    int axes[RASTER_DIM_MAX];
    Column *columns;
} NcWriter;

static void note(NcWriter *writer, int code)
{
    writer->error = writer->error ? writer->error : code;
}

static void put_text(NcWriter *writer, int variable, const char *name, const char *text)
{
    if (text && *text)
        note(writer, netcdf.nc_put_att_text(writer->file, variable, name, strlen(text), text));
}

static void put_range(NcWriter *writer, int variable, const double range[2])
{
    note(writer,
         netcdf.nc_put_att_double(writer->file, variable, "actual_range", NC_DOUBLE, 2, range));
}

// A name of letters, digits and underscores that no variable has yet.
static void make_name(const NcWriter *writer, const char *text, char name[NC_MAX_NAME])
{
    size_t length = isalpha((unsigned char)*text) ? 0 : (size_t)(stpcpy(name, "v") - name);
    for (; *text && length < NC_MAX_NAME / 2; text++)
        if (isalnum((unsigned char)*text))
            name[length++] = *text;
        else if (length && name[length - 1] != '_' && text[1])
            name[length++] = '_';
    name[length] = '\0';
    for (int copy = 2, id; netcdf.nc_inq_varid(writer->file, name, &id) == NC_NOERR; copy++)
        sprintf(name + length, "_%d", copy);
}

// Of a projected system, if they are metres. WKT gives them last.
static const char *projected_units(const char *wkt)
{
    const char *last = NULL;
    for (; wkt && (wkt = strstr(wkt, "UNIT[\"")); wkt++)
        last = wkt;
    return last && strncmp(last, "UNIT[\"metre\"", strlen("UNIT[\"metre\"")) == 0 ? "m" : NULL;
}

static void define_axis(NcWriter *writer, size_t axis)
{
    const OutputPlan *plan = writer->plan;
    const Nodes *nodes = &plan->nodes;
    const size_t count = nodes->grid.nodes[axis];
    const bool time = nodes->kind[axis] == AXIS_TIME,
               placed = axis < 2 && !time && (plan->crs.epsg || plan->crs.wkt);
    const bool degrees = placed && plan->crs_info.geographic;
    const char letter[] = {"xyz"[axis], '\0'}, *const given = plan->axes[axis].name;
    const char *units = plan->axes[axis].units;
    if (placed && !(units && *units))
        units = projected_units(plan->crs_info.wkt);
    char name[NC_MAX_NAME];
    make_name(writer,
              given && *given ? given
              : time          ? "time"
              : degrees       ? (axis ? "lat" : "lon")
                              : letter,
              name);
    int *const dimension = &writer->dimensions[nodes->grid.dim - 1 - axis];
    note(writer, netcdf.nc_def_dim(writer->file, name, count, dimension));
    note(writer,
         netcdf.nc_def_var(writer->file, name, NC_DOUBLE, 1, dimension, &writer->axes[axis]));
    const int id = writer->axes[axis];
    put_text(writer, id, "axis", time ? "T" : (char[]){"XYZ"[axis], '\0'});
    put_text(writer, id, "standard_name",
             time      ? "time"
             : degrees ? (axis ? "latitude" : "longitude")
             : !placed ? NULL
             : axis    ? "projection_y_coordinate"
                       : "projection_x_coordinate");
    put_text(writer, id, "units",
             time      ? "seconds since 1970-01-01 00:00:00"
             : degrees ? (axis ? "degrees_north" : "degrees_east")
                       : units);
    put_text(writer, id, "calendar", time ? "proleptic_gregorian" : plan->axes[axis].calendar);
    put_range(
        writer, id,
        (double[]){nodes_coordinate(nodes, axis, 0), nodes_coordinate(nodes, axis, count - 1)});
}

// Gives the name of the variable that holds it, or "".
static void define_crs(NcWriter *writer, char name[NC_MAX_NAME])
{
    const OutputPlan *plan = writer->plan;
    const char *const wkt = plan->crs.wkt ? plan->crs.wkt : plan->crs_info.wkt;
    int id = 0;
    *name = '\0';
    if (!wkt)
        return;
    make_name(writer, "crs", name);
    note(writer, netcdf.nc_def_var(writer->file, name, NC_INT, 0, NULL, &id));
    put_text(writer, id, "grid_mapping_name",
             plan->crs_info.geographic ? "latitude_longitude" : NULL);
    put_text(writer, id, "crs_wkt", wkt);
    put_text(writer, id, "spatial_ref", wkt); // for GMT and older GDAL
}

static void define_all(NcWriter *writer)
{
    const OutputPlan *plan = writer->plan;
    const size_t dim = plan->nodes.grid.dim;
    const nc_type type = plan->single ? NC_FLOAT : NC_DOUBLE;
    const double nodata = style_nodata(plan->spec);
    char crs[NC_MAX_NAME], name[NC_MAX_NAME];
    note(writer, netcdf.nc_set_fill(writer->file, NC_NOFILL, &(int){0}));
    put_text(writer, NC_GLOBAL, "Conventions", "CF-1.8");
    for (size_t axis = 0; axis < dim; axis++)
        define_axis(writer, axis);
    define_crs(writer, crs);
    for (size_t k = 0; k < plan->width; k++) {
        Column *column = &writer->columns[k];
        *column = (Column){.range = {NAN, NAN}};
        make_name(writer, plan->labels[k].name, name);
        note(writer, netcdf.nc_def_var(writer->file, name, type, (int)dim, writer->dimensions,
                                       &column->id));
        note(writer,
             netcdf.nc_put_att_double(writer->file, column->id, "_FillValue", type, 1, &nodata));
        put_text(writer, column->id, "long_name", plan->labels[k].name);
        put_text(writer, column->id, "units", plan->labels[k].units);
        put_text(writer, column->id, "grid_mapping", crs);
        put_range(writer, column->id, column->range); // keeps the room for it
    }
    note(writer, netcdf.nc_enddef(writer->file));
}

static void write_axes(NcWriter *writer, size_t room, double *buffer)
{
    const Nodes *nodes = &writer->plan->nodes;
    for (size_t axis = 0; axis < nodes->grid.dim; axis++)
        for (size_t first = 0; first < nodes->grid.nodes[axis]; first += room) {
            const size_t count = size_min(room, nodes->grid.nodes[axis] - first);
            for (size_t i = 0; i < count; i++)
                buffer[i] = nodes_coordinate(nodes, axis, first + i);
            note(writer, netcdf.nc_put_vara_double(writer->file, writer->axes[axis], &first, &count,
                                                   buffer));
        }
}

// The largest box of at most `room` consecutive nodes from `first`. Returns their number.
static size_t next_box(const Grid *grid, size_t first, size_t room, size_t *start, size_t *counts)
{
    size_t size = 1;
    bool whole = true; // along the faster axes
    for (size_t axis = 0; axis < grid->dim; first /= grid->nodes[axis++]) {
        const size_t place = grid->dim - 1 - axis;
        start[place] = first % grid->nodes[axis];
        counts[place] = whole ? size_min(room / size, grid->nodes[axis] - start[place]) : 1;
        whole &= counts[place] == grid->nodes[axis];
        size *= counts[place];
    }
    return size;
}

static Status write_file(NcWriter *writer, Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputPlan *plan = writer->plan;
    const size_t width = plan->width, room = size_min(evaluator->room, plan->nodes.end);
    const double nodata = style_nodata(plan->spec);
    double *const values = NEW(&pool, double, room, width), *const buffer =
                                                                NEW(&pool, double, room);
    writer->columns = NEW(&pool, Column, width);
    TRY(pool_check(&pool, cx));
    define_all(writer);
    write_axes(writer, room, buffer);
    for (size_t first = 0, count; first < plan->nodes.end && !writer->error; first += count) {
        size_t start[RASTER_DIM_MAX], counts[RASTER_DIM_MAX];
        count = next_box(&plan->nodes.grid, first, room, start, counts);
        TRY(evaluate_span(evaluator, first, count, values, cx));
        for (size_t k = 0; k < width; k++) {
            double *const range = writer->columns[k].range;
            for (size_t i = 0; i < count; i++) {
                const double value = values[i * width + k];
                buffer[i] = isnan(value) ? nodata : value;
                range[0] = isnan(range[0]) || value < range[0] ? value : range[0];
                range[1] = isnan(range[1]) || value > range[1] ? value : range[1];
            }
            note(writer, netcdf.nc_put_vara_double(writer->file, writer->columns[k].id, start,
                                                   counts, buffer));
        }
    }
    for (size_t k = 0; k < width; k++)
        put_range(writer, writer->columns[k].id, writer->columns[k].range);
    return OK;
}

static Status write_nc(Evaluator *evaluator, Context *cx)
{
    SCOPED_DRAFT(draft);
    const OutputPlan *plan = evaluator->plan;
    if (plan->crs.stated && !plan->crs.epsg && !plan->crs.wkt)
        warning(cx, CRS_LOST);
    NcWriter writer = {.plan = plan};
    const bool large = (double)plan->nodes.end * sizeof(double) > VARIABLE_BYTES_MAX;
    TRY(draft_name(&draft, cx));
    note(&writer,
         netcdf.nc_create(draft.path, large ? NC_64BIT_DATA : NC_64BIT_OFFSET, &writer.file));
    if (!writer.error) {
        Status status = draft_hold(&draft, cx);
        if (status == OK)
            status = write_file(&writer, evaluator, cx);
        note(&writer, netcdf.nc_close(writer.file));
        TRY(status);
    }
    return writer.error ? draft_failure(netcdf.nc_strerror(writer.error), cx)
                        : draft_send(&draft, cx);
}
#else
#define write_nc NULL // the check refuses
#endif

static Status check_nc(const OutputPlan *plan, Context *cx)
{
    (void)plan;
    return netcdf_load(cx);
}

const OutputFormat nc_output = {"nc",
                                NODATA_REAL,
                                ".nc .nc4 .cdf .grd ",
                                .binary = true,
                                .dim_least = 1,
                                .dim_most = RASTER_DIM_MAX,
                                .labelled = true,
                                .uneven = true,
                                .check = check_nc,
                                .write_grid = write_nc};
