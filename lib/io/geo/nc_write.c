// SPDX-License-Identifier: GPL-3.0-or-later
// netCDF out, under the CF conventions: a variable for each value, in a classic file, which every
// reader takes, unless the type needs more.
#include <ctype.h>

#include "io/geo/netcdf.h"
#include "io/text/number.h"
#include "io/write/format.h"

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
    bool classic; // no type is unsigned
    bool pixels;  // as in a RasterData
    int axes[RASTER_DIM_MAX];
    Column *columns;
} NcWriter;

static void note(NcWriter *writer, int code)
{
    writer->error = writer->error ? writer->error : code;
}

// Does not replace an attribute that is there already.
static void put_text(NcWriter *writer, int variable, const char *name, const char *text)
{
    if (text && *text && netcdf.nc_inq_att(writer->file, variable, name, NULL, NULL) != NC_NOERR)

        note(writer, netcdf.nc_put_att_text(writer->file, variable, name, strlen(text), text));
}

static void put_numbers(NcWriter *writer, int variable, const char *name, nc_type type,
                        size_t count, const double *numbers)
{
    note(writer, netcdf.nc_put_att_double(writer->file, variable, name, type, count, numbers));
}

// A name of letters, digits and underscores that no variable has yet.
static void make_name(const NcWriter *writer, const char *text, char name[NC_MAX_NAME])
{
    size_t length =
        isalpha((unsigned char)*text) || *text & 0x80 ? 0 : (size_t)(stpcpy(name, "v") - name);
    for (; *text &&
           (length < NC_MAX_NAME / 2 || ((*text & 0xc0) == 0x80 && length < NC_MAX_NAME / 2 + 3));
         text++)
        if (isalnum((unsigned char)*text) || *text & 0x80)
            name[length++] = *text;
        else if (length && name[length - 1] != '_' && text[1])
            name[length++] = '_';
    name[length] = '\0';
    for (int copy = 2, id; netcdf.nc_inq_varid(writer->file, name, &id) == NC_NOERR; copy++)
        sprintf(name + length, "_%d", copy);
}

static void describe_time(NcWriter *writer, int id)
{
    put_text(writer, id, "axis", "T");
    put_text(writer, id, "standard_name", "time");
    put_text(writer, id, "units", "seconds since 1970-01-01 00:00:00");
    put_text(writer, id, "calendar", "proleptic_gregorian");
}

static void describe_place(NcWriter *writer, size_t axis, int id)
{
    const CrsInfo *info = &writer->plan->crs_info;
    char units[64];
    snprintf(units, sizeof units, "%.15g m", info->metres);
    for (const LengthUnit *unit = LENGTH_UNITS; unit->names; unit++)
        if (fabs(unit->metres / info->metres - 1) < 1e-9)
            snprintf(units, sizeof units, "%.*s", (int)strcspn(unit->names, "|"), unit->names);
    put_text(writer, id, "standard_name",
             info->geographic ? (axis ? "latitude" : "longitude")
             : axis           ? "projection_y_coordinate"
                              : "projection_x_coordinate");
    put_text(writer, id, "units",
             info->geographic ? (axis ? "degrees_north" : "degrees_east") : units);
}

// CF's axis attribute: T or Z if the axis's own attributes say so, else X and Y for a map.
static const char *axis_letter(const OutputPlan *plan, size_t axis)
{
    const Label *label = &plan->axes[axis];
    const char *units = label->units ? label->units : "";
    bool map = plan->nodes.grid.dim > 1 && axis < 2;
    for (size_t k = 0; map && !plan->crs && k < 2; k++)
        map = plan->nodes.kind[k] != AXIS_TIME &&
              !(plan->axes[k].units &&
                strncmp(plan->axes[k].units, "degree", strlen("degree")) == 0) &&
              !attribute_text(plan->axes[k].attributes, "positive");
    return strcasestr(units, " since ")                    ? "T"
           : attribute_text(label->attributes, "positive") ? "Z"
           : map                                           ? (axis ? "Y" : "X")
                                                           : NULL;
}

static void define_axis(NcWriter *writer, size_t axis)
{
    const OutputPlan *plan = writer->plan;
    const Nodes *nodes = &plan->nodes;
    const Label *label = &plan->axes[axis];
    const size_t count = nodes->grid.nodes[axis];
    const bool time = nodes->kind[axis] == AXIS_TIME, placed = axis < 2 && plan->crs;
    char name[NC_MAX_NAME];
    make_name(writer,
              label->name && *label->name           ? label->name
              : time                                ? "time"
              : placed && plan->crs_info.geographic ? (axis ? "lat" : "lon")
                                                    : (char[]){"xyz"[axis], '\0'},
              name);
    int *const dimension = &writer->dimensions[writer->lead + nodes->grid.dim - 1 - axis];
    note(writer, netcdf.nc_def_dim(writer->file, name, count, dimension));
    note(writer,
         netcdf.nc_def_var(writer->file, name, NC_DOUBLE, 1, dimension, &writer->axes[axis]));
    const int id = writer->axes[axis];
    if (time)
        describe_time(writer, id);
    if (placed && plan->spec->crs)
        describe_place(writer, axis, id);
    netcdf_put_attributes(writer->file, id, label->attributes);
    put_text(writer, id, "units", label->units);
    put_text(writer, id, "calendar", label->calendar);
    put_text(writer, id, "axis", axis_letter(plan, axis));
    if (placed)
        describe_place(writer, axis, id);
    const double margin = writer->pixels && axis < 2 ? nodes->grid.step[axis] / 2 : 0;
    put_numbers(writer, id, "actual_range", NC_DOUBLE, 2,
                (double[]){nodes_coordinate(nodes, axis, 0) - margin,
                           nodes_coordinate(nodes, axis, count - 1) + margin});
}

// The labels of groups as an axis. Distinct dates or numbers are sorted; others keep their order.
typedef struct {
    size_t *places;  // by group
    double *numbers; // by place; NULL for text
    char *text;      // by group, each padded to the longest
    bool time;
    size_t longest; // label, in bytes
} GroupAxis;

static Status group_axis(const TextSet *labels, Pool *pool, GroupAxis *axis, Context *cx)
{
    const size_t count = labels->count;
    size_t *order = NEW(pool, size_t, count), dates = 0, numbers = 0;
    *axis = (GroupAxis){NEW(pool, size_t, count), .numbers = NEW(pool, double, count)};
    for (size_t g = 0; g < count; g++) {
        const char *label = labels->items[g];
        const size_t length = strlen(label);
        if (number_parse(label, length, '.', &axis->numbers[g]))
            numbers += isfinite(axis->numbers[g]) &&
                       !(*label == '0' && is_digit(label[1])); // 007 is a name
        else
            dates += date_parse(label, length, &axis->numbers[g]);
        axis->longest = size_max(axis->longest, length);
    }
    bool sorted = dates == count || numbers == count;
    if (sorted)
        rising_order(count, axis->numbers, 1, order);
    for (size_t k = 1; sorted && k < count; k++)
        sorted = axis->numbers[order[k]] > axis->numbers[order[k - 1]];
    axis->text = NEW(pool, char, count, axis->longest);
    for (size_t k = 0; k < count; k++) {
        axis->places[sorted ? order[k] : k] = k;
        memcpy(axis->text + k * axis->longest, labels->items[k], strlen(labels->items[k]));
    }
    axis->time = sorted && dates;
    axis->numbers = sorted ? PICK_ROWS(pool, axis->numbers, 1, count, order) : NULL;
    return OK;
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

// The type of the unpacked values, which CF prescribes for a packed variable's actual_range.
static nc_type value_type(const Packing *packing)
{
    return packing_scales(packing) ? NC_DOUBLE : packing->type->netcdf;
}

static void define_column(NcWriter *writer, const Label *label, const char *crs, Column *column)
{
    const Packing *packing = &label->packing;
    const nc_type type = packing->type->netcdf;
    char name[NC_MAX_NAME];
    *column = (Column){.range = {INFINITY, -INFINITY}};
    make_name(writer, label->name ? label->name : "value", name);
    note(writer, netcdf.nc_def_var(writer->file, name, type,
                                   (int)(writer->lead + writer->plan->nodes.grid.dim),
                                   writer->dimensions, &column->id));
    if (packing->marked)
        put_numbers(writer, column->id, "_FillValue", type, 1, &packing->nodata);
    if (packing_scales(packing)) {
        put_numbers(writer, column->id, "scale_factor", NC_DOUBLE, 1, &packing->scale);
        put_numbers(writer, column->id, "add_offset", NC_DOUBLE, 1, &packing->offset);
    }
    put_text(writer, column->id, "units", label->units);
    put_text(writer, column->id, "grid_mapping", crs);
    put_numbers(writer, column->id, "actual_range", value_type(packing), 2,
                (double[]){0, 0}); // keeps the room for it
    for (const Attribute *item = label->attributes; item; item = item->next)
        if (item->type == type ? packing->inherited
                               : strncmp(item->name, "valid_", strlen("valid_")) != 0)
            netcdf_put_attributes(
                writer->file, column->id,
                &(Attribute){item->name, item->type, item->count, item->data, NULL});
    put_text(writer, column->id, "long_name", label->name ? label->name : "value");
}

static void define_all(NcWriter *writer, const GroupAxis *groups, Pool *pool)
{
    const OutputPlan *plan = writer->plan;
    const OutputSpec *spec = plan->spec;
    const Attribute *mapping = plan->crs ? netcdf_mapping(plan->crs, pool) : NULL;
    char crs[NC_MAX_NAME] = "";
    int id = 0;
    note(writer, netcdf.nc_set_fill(writer->file, NC_NOFILL, &(int){0}));
    put_text(writer, NC_GLOBAL, "Conventions", writer->classic ? "CF-1.8" : "CF-1.9");
    netcdf_put_attributes(writer->file, NC_GLOBAL,
                          spec->verbatim ? spec->source->attributes : NULL);
    if ((writer->pixels = spec->like
                              ? spec->like->pixels
                              : spec->source && spec->source->pixels && !output_asks_grid(spec)))
        put_numbers(writer, NC_GLOBAL, "node_offset", NC_INT, 1, &(double){1});
    for (size_t axis = 0; axis < plan->nodes.grid.dim; axis++)
        define_axis(writer, axis);
    if (writer->lead)
        define_groups(writer, groups);
    if (mapping) {
        make_name(writer, "crs", crs);
        note(writer, netcdf.nc_def_var(writer->file, crs, NC_INT, 0, NULL, &id));
        netcdf_put_attributes(writer->file, id, mapping);
    }
    for (size_t k = 0; k < plan->width; k++)
        define_column(writer, &plan->labels[k], crs, &writer->columns[k]);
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
    for (size_t first = 0, count; first < plan->nodes.end && !writer->error; first += count) {
        size_t start[RASTER_DIM_MAX + 1] = {place}, counts[RASTER_DIM_MAX + 1] = {1};
        count =
            next_box(&plan->nodes.grid, first, room, start + writer->lead, counts + writer->lead);
        TRY(evaluate_nodes(evaluator, first, count, values, cx));
        for (size_t k = 0; k < width; k++) {
            double *const range = writer->columns[k].range;
            const Packing *packing = &plan->labels[k].packing;
            TRY(packing_apply(packing, count, values + k, width, buffer, cx));
            for (size_t i = 0; i < count; i++) {
                const double value = isnan(values[i * width + k])
                                         ? NAN
                                         : buffer[i] * packing->scale + packing->offset;
                range[0] = value < range[0] ? value : range[0];
                range[1] = value > range[1] ? value : range[1];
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
    writer->columns = NEW(&pool, Column, width);
    define_all(writer, &axis, &pool);
    write_axes(writer, room, buffer);
    if (writer->lead)
        note(writer, axis.numbers
                         ? netcdf.nc_put_var_double(writer->file, writer->label_axis, axis.numbers)
                         : netcdf.nc_put_var_text(writer->file, writer->label_axis, axis.text));
    for (size_t g = 0; g < evaluator->group_count; g++) {
        TRY(evaluator_select(evaluator, g, true, cx));
        TRY(write_group(writer, evaluator, axis.places ? axis.places[g] : 0, room, values, buffer,
                        cx));
    }
    for (size_t k = 0; k < width; k++)
        if (writer->columns[k].range[0] <= writer->columns[k].range[1])
            put_numbers(writer, writer->columns[k].id, "actual_range",
                        value_type(&plan->labels[k].packing), 2, writer->columns[k].range);
    return OK;
}

static Status write_nc(Evaluator *evaluator, Context *cx)
{
    SCOPED_DRAFT(draft);
    const OutputPlan *plan = evaluator->plan;

    NcWriter writer = {.plan = plan, .classic = true};
    const bool large = (double)plan->nodes.end * (double)evaluator->group_count * sizeof(double) >
                       VARIABLE_BYTES_MAX;

    for (size_t k = 0; k < plan->width; k++)
        writer.classic &= plan->labels[k].packing.type->low < 0;
    TRY(draft_name(&draft, cx));
    note(&writer, netcdf.nc_create(draft.path,
                                   !writer.classic ? NC_NETCDF4
                                   : large         ? NC_64BIT_DATA
                                                   : NC_64BIT_OFFSET,
                                   &writer.file));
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

static Status check_nc(UNUSED const OutputPlan *plan, Context *cx)
{
    return netcdf_load(cx);
}

const OutputFormat nc_output = {"nc",
                                NODATA_REAL,
                                "nc|nc4|cdf|grd",
                                .binary = true,
                                .dim_most = RASTER_DIM_MAX,
                                .labelled = true,
                                .check = check_nc,
                                .write_grid = write_nc};
