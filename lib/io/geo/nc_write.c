// SPDX-License-Identifier: GPL-3.0-or-later
// netCDF out, under the CF conventions: a variable for each value, in a classic file, which every
// reader takes.
#include <ctype.h>
#include <stdio.h>

#include "io/geo/draft.h"
#include "io/geo/netcdf.h"
#include "io/write/format.h"
#include "io/write/labels.h"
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
    int dimensions[RASTER_DIM_MAX + 1]; // slowest first
    size_t lead;                        // 1 if the groups have the first
    int label_axis;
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

static void describe_time(NcWriter *writer, int id)
{
    put_text(writer, id, "axis", "T");
    put_text(writer, id, "standard_name", "time");
    put_text(writer, id, "units", "seconds since 1970-01-01 00:00:00");
    put_text(writer, id, "calendar", "proleptic_gregorian");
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
    int *const dimension = &writer->dimensions[writer->lead + nodes->grid.dim - 1 - axis];
    note(writer, netcdf.nc_def_dim(writer->file, name, count, dimension));
    note(writer,
         netcdf.nc_def_var(writer->file, name, NC_DOUBLE, 1, dimension, &writer->axes[axis]));
    const int id = writer->axes[axis];
    if (time) {
        describe_time(writer, id);
    } else {
        put_text(writer, id, "axis", (char[]){"XYZ"[axis], '\0'});
        put_text(writer, id, "standard_name",
                 degrees   ? (axis ? "latitude" : "longitude")
                 : !placed ? NULL
                 : axis    ? "projection_y_coordinate"
                           : "projection_x_coordinate");
        put_text(writer, id, "units", degrees ? (axis ? "degrees_north" : "degrees_east") : units);
        put_text(writer, id, "calendar", plan->axes[axis].calendar);
    }
    put_range(
        writer, id,
        (double[]){nodes_coordinate(nodes, axis, 0), nodes_coordinate(nodes, axis, count - 1)});
}

static void define_groups(NcWriter *writer, const GroupAxis *axis)
{
    const Legend *legend = writer->plan->spec->legend;
    char name[NC_MAX_NAME], length[NC_MAX_NAME];
    int dimensions[2];
    make_name(writer, axis->time ? "time" : *legend->by ? legend->by : "group", name);
    note(writer, netcdf.nc_def_dim(writer->file, name, legend->labels.count, dimensions));
    writer->dimensions[0] = dimensions[0];
    stpcpy(stpcpy(length, name), "_length");
    if (!axis->numbers)
        note(writer, netcdf.nc_def_dim(writer->file, length, axis->longest, &dimensions[1]));
    note(writer, netcdf.nc_def_var(writer->file, name, axis->numbers ? NC_DOUBLE : NC_CHAR,
                                   axis->numbers ? 1 : 2, dimensions, &writer->label_axis));
    put_text(writer, writer->label_axis, "long_name", legend->by);
    if (axis->time)
        describe_time(writer, writer->label_axis);
    put_text(writer, writer->label_axis, "_Encoding", axis->numbers ? NULL : "utf-8");
}

static void write_label(NcWriter *writer, const GroupAxis *axis, size_t group, char *padded)
{
    const size_t start[] = {axis->places[group], 0}, counts[] = {1, axis->longest};
    strncpy(padded, writer->plan->spec->legend->labels.items[group], axis->longest + 1);
    note(writer, axis->numbers ? netcdf.nc_put_vara_double(writer->file, writer->label_axis, start,
                                                           counts, axis->numbers + group)
                               : netcdf.nc_put_vara_text(writer->file, writer->label_axis, start,
                                                         counts, padded));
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

static void define_all(NcWriter *writer, const GroupAxis *groups)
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
    if (writer->lead)
        define_groups(writer, groups);
    define_crs(writer, crs);
    for (size_t k = 0; k < plan->width; k++) {
        Column *column = &writer->columns[k];
        *column = (Column){.range = {NAN, NAN}};
        make_name(writer, plan->labels[k].name, name);
        note(writer, netcdf.nc_def_var(writer->file, name, type, (int)(writer->lead + dim),
                                       writer->dimensions, &column->id));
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

static Status write_group(NcWriter *writer, Evaluator *evaluator, size_t place, size_t room,
                          double *values, double *buffer, Context *cx)
{
    const OutputPlan *plan = writer->plan;
    const size_t width = plan->width;
    const double nodata = style_nodata(plan->spec);
    for (size_t first = 0, count; first < plan->nodes.end && !writer->error; first += count) {
        size_t start[RASTER_DIM_MAX + 1] = {place}, counts[RASTER_DIM_MAX + 1] = {1};
        count =
            next_box(&plan->nodes.grid, first, room, start + writer->lead, counts + writer->lead);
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
    return OK;
}

static Status write_file(NcWriter *writer, Evaluator *evaluator, Context *cx)
{
    SCOPED_POOL(pool);
    const OutputPlan *plan = writer->plan;
    const size_t width = plan->width, room = size_min(evaluator->room, plan->nodes.end);
    GroupAxis axis = {0};
    if ((writer->lead = evaluator->groups->label != NULL))
        TRY(group_axis(&plan->spec->legend->labels, &pool, &axis, cx));
    double *values = NEW(&pool, double, room, width), *buffer = NEW(&pool, double, room);
    char *padded = NEW(&pool, char, axis.longest + 1);
    writer->columns = NEW(&pool, Column, width);
    TRY(pool_check(&pool, cx));
    define_all(writer, &axis);
    write_axes(writer, room, buffer);
    for (size_t g = 0; g < evaluator->group_count; g++) {
        if (axis.places)
            write_label(writer, &axis, g, padded);
        TRY(evaluator_select(evaluator, g, true, cx));
        TRY(write_group(writer, evaluator, axis.places ? axis.places[g] : 0, room, values, buffer,
                        cx));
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
    const bool large = (double)plan->nodes.end * (double)evaluator->group_count * sizeof(double) >
                       VARIABLE_BYTES_MAX;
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
                                .groups = true,
                                .check = check_nc,
                                .write_grid = write_nc};
