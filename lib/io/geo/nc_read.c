// SPDX-License-Identifier: GPL-3.0-or-later
// netCDF in: the variables that share the grid of most dimensions, under the CF conventions.
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "io/geo/crs.h"
#include "io/geo/nc_axis.h"
#include "io/raster/format.h"

#ifdef NETCDF_LIBRARY
enum { RANK_MAX = 8, MARKS_MAX = 8 };

typedef struct {
    int id, rank, dimensions[RANK_MAX];
    nc_type type;
    size_t start[RANK_MAX], count[RANK_MAX]; // the part to read
    size_t spread;                           // dimensions longer than 1
} Variable;

typedef struct {
    int file;
    RasterJob *job;
    Pool *scratch;
    size_t count;
    Variable *variables; // of data
    Label *labels;
} Dataset;

// A variable of rank 0 stands for one that cannot hold a raster.
static Status describe(int file, int id, char *name, Variable *variable, Context *cx)
{
    *variable = (Variable){.id = id};
    TRY(netcdf_read_status(
        netcdf.nc_inq_var(file, id, name, &variable->type, &variable->rank, NULL, NULL), cx));
    if (variable->rank > RANK_MAX || variable->type == NC_CHAR || variable->type >= NC_STRING)
        variable->rank = 0;
    if (variable->rank)
        TRY(netcdf_read_status(
            netcdf.nc_inq_var(file, id, NULL, NULL, NULL, variable->dimensions, NULL), cx));
    for (int i = 0; i < variable->rank; i++) {
        char along[NC_MAX_NAME + 1];
        TRY(netcdf_read_status(
            netcdf.nc_inq_dim(file, variable->dimensions[i], along, &variable->count[i]), cx));
        variable->spread += variable->count[i] > 1;
        if (variable->count[i] == 0 || (variable->rank == 1 && strcmp(along, name) == 0))
            variable->rank = 0;
    }
    return OK;
}

// Marks the variables that an attribute lists. Returns whether one of them is more than a scalar.
static bool mark_listed(const Dataset *set, int id, const char *attribute, bool *marks)
{
    bool spread = false;
    const char *list = netcdf_text(set->file, id, attribute, set->scratch);
    for (size_t length; *(list += strspn(list, " ")); list += length) {
        char name[NC_MAX_NAME + 1] = "";
        int listed, rank;
        length = strcspn(list, " ");
        memcpy(name, list, size_min(length, NC_MAX_NAME));
        if (netcdf.nc_inq_varid(set->file, name, &listed) != NC_NOERR)
            continue;
        if (marks)
            marks[listed] = true;
        spread |= netcdf.nc_inq_varndims(set->file, listed, &rank) == NC_NOERR && rank > 0;
    }
    return spread;
}

// Without --band, keeps only those of the most dimensions.
static Status list_variables(Dataset *set, Context *cx)
{
    int total;
    TRY(netcdf_read_status(netcdf.nc_inq_nvars(set->file, &total), cx));
    bool *const auxiliary = NEW(set->scratch, bool, (size_t)total);
    set->variables = NEW(set->scratch, Variable, (size_t)total);
    set->labels = NEW(set->scratch, Label, (size_t)total);
    TRY(pool_check(set->scratch, cx));
    for (int id = 0; id < total; id++) {
        mark_listed(set, id, "coordinates", auxiliary);
        mark_listed(set, id, "bounds", auxiliary);
        mark_listed(set, id, "climatology", auxiliary);
    }
    for (int id = 0; id < total; id++) {
        char name[NC_MAX_NAME + 1];
        Variable variable;
        TRY(describe(set->file, id, name, &variable, cx));
        if (!variable.rank || auxiliary[id])
            continue;
        if (set->count && !set->job->spec->band) {
            if (variable.spread < set->variables->spread)
                continue;
            set->count = variable.spread > set->variables->spread ? 0 : set->count;
        }
        Pool *pool = set->job->pool;
        const char *const units = netcdf_text(set->file, id, "units", pool);
        set->labels[set->count] = (Label){pool_text(pool, name), .units = *units ? units : NULL};
        set->variables[set->count++] = variable;
    }
    TRY(pool_check(set->job->pool, cx));
    return set->count
               ? OK
               : FAIL(cx, BAD_DATA, "the netCDF file has no grid in its root group, or is cut off");
}

// In a file of one solid, --band=K is its K-th plane, as GDAL numbers them.
static Status pick_plane(Dataset *set, Context *cx)
{
    Variable *variable = set->variables;
    const size_t plane = strtoul(set->job->spec->band, NULL, 10);
    int slowest = 0;
    while (variable->count[slowest] == 1)
        slowest++;
    if (plane < 1 || plane > variable->count[slowest])
        return FAIL(cx, BAD_DATA, "--band=%.80s: the raster has %zu planes", set->job->spec->band,
                    variable->count[slowest]);
    variable->start[slowest] = plane - 1;
    variable->count[slowest] = 1;
    variable->spread--;
    set->job->picked = true;
    set->job->raster->components = 1;
    set->job->raster->bands = pool_copy(set->job->pool, set->labels, 1, sizeof(Label));
    return pool_check(set->job->pool, cx);
}

// The library reads the zeros past the end of a classic file without a word. So the last number of
// a variable must not change when the padding does.
static Status check_whole(const Dataset *set, int id, Context *cx)
{
    char name[NC_MAX_NAME + 1];
    Variable variable;
    int rank;
    uint64_t bits[2];
    TRY(describe(set->file, id, name, &variable, cx));
    TRY(netcdf_read_status(netcdf.nc_inq_varndims(set->file, id, &rank), cx));
    for (int i = 0; i < rank; i++) {
        variable.start[i] = variable.count[i] - 1;
        variable.count[i] = 1;
    }
    for (int filler = 0; filler < 2; filler++) {
        double last;
        memset(set->job->bytes + set->job->size, filler, CONTENTS_PADDING);
        TRY(netcdf_read_status(
            netcdf.nc_get_vara_double(set->file, id, variable.start, variable.count, &last), cx));
        memcpy(&bits[filler], &last, sizeof last);
    }
    return bits[0] == bits[1] ? OK : FAIL(cx, BAD_DATA, "the netCDF file is cut off");
}

// The axes of the raster, and how far apart a variable keeps the nodes along each.
typedef struct {
    size_t dim;
    NcAxis axes[RANK_MAX];
    size_t strides[RANK_MAX];
} Axes;

// Brings the first axis of this role to a place, and keeps the order of the rest.
static void move_axis(Axes *axes, AxisRole role, size_t place)
{
    size_t from = 0;
    while (axes->axes[from].role != role)
        from++;
    for (; from > place; from--) {
        const NcAxis axis = axes->axes[from];
        const size_t stride = axes->strides[from];
        axes->axes[from] = axes->axes[from - 1], axes->strides[from] = axes->strides[from - 1];
        axes->axes[from - 1] = axis, axes->strides[from - 1] = stride;
    }
}

// The last dimension is the first axis, unless the file tells east and north. Dimensions of length
// 1 are dropped while more than two are left.
static Status find_axes(const Dataset *set, const Variable *variable, Axes *axes, Context *cx)
{
    const char *const name = set->labels[variable - set->variables].name;
    if (variable->spread > RASTER_DIM_MAX)
        return FAIL(cx, BAD_DATA, "%.60s has %zu dimensions, and a raster has at most %d", name,
                    variable->spread, RASTER_DIM_MAX);
    size_t spare = variable->spread < 2 ? 2 - variable->spread : 0, stride = 1;
    unsigned roles = 0;
    axes->dim = 0;
    for (int i = variable->rank; i-- > 0; stride *= variable->count[i]) {
        if (variable->count[i] == 1 && (!spare || !spare--))
            continue;
        NcAxis *axis = &axes->axes[axes->dim];
        TRY(nc_axis_describe(set->file, variable->dimensions[i], set->job->pool, axis, cx));
        if (axis->variable >= 0)
            TRY(check_whole(set, axis->variable, cx));
        else if (mark_listed(set, variable->id, "coordinates", NULL))
            return FAIL(cx, BAD_DATA,
                        "%.60s lies on a curvilinear grid or at stations, not on a raster; give "
                        "its cells as a table",
                        name);
        roles |= 1U << axis->role;
        axes->strides[axes->dim++] = stride;
    }
    if (roles >> ROLE_EAST & roles >> ROLE_NORTH & 1) {
        move_axis(axes, ROLE_EAST, 0);
        move_axis(axes, ROLE_NORTH, 1);
    }
    return OK;
}

// How a variable's numbers stand for values.
typedef struct {
    double turn; // added to negative numbers of a type that is meant to be unsigned
    size_t mark_count;
    double marks[MARKS_MAX + 1]; // of holes
    double valid[2];
    double scale, offset;
} Packing;

static Packing read_packing(const Dataset *set, const Variable *variable)
{
    // What stands in cells that were never written. Bytes need all their values.
    static const double UNWRITTEN[NC_STRING] = {[NC_BYTE] = NAN,
                                                [NC_UBYTE] = NAN,
                                                [NC_SHORT] = NC_FILL_SHORT,
                                                [NC_USHORT] = NC_FILL_USHORT,
                                                [NC_INT] = NC_FILL_INT,
                                                [NC_UINT] = NC_FILL_UINT,
                                                [NC_INT64] = (double)NC_FILL_INT64,
                                                [NC_UINT64] = (double)NC_FILL_UINT64,
                                                [NC_FLOAT] = NC_FILL_FLOAT,
                                                [NC_DOUBLE] = NC_FILL_DOUBLE};
    const int file = set->file, id = variable->id;
    const nc_type type = variable->type;
    Packing packing = {.marks = {UNWRITTEN[type]}, .valid = {-INFINITY, INFINITY}, .scale = 1};
    if (strcmp(netcdf_text(file, id, "_Unsigned", set->scratch), "true") == 0)
        packing.turn = type == NC_BYTE    ? 0x1p8
                       : type == NC_SHORT ? 0x1p16
                       : type == NC_INT   ? 0x1p32
                                          : 0;
    netcdf_numbers(file, id, "_FillValue", 1, packing.marks);
    packing.mark_count =
        1 + netcdf_numbers(file, id, "missing_value", MARKS_MAX, packing.marks + 1);
    netcdf_numbers(file, id, "scale_factor", 1, &packing.scale);
    netcdf_numbers(file, id, "add_offset", 1, &packing.offset);
    static const char *const LIMITS[] = {"valid_range", "valid_min", "valid_max"};
    for (size_t i = 0; i < 3; i++) {
        nc_type given;
        // Some files state the limits of packed numbers in other units, and are best not believed.
        if (netcdf.nc_inq_att(file, id, LIMITS[i], &given, NULL) == NC_NOERR && given == type)
            netcdf_numbers(file, id, LIMITS[i], i ? 1 : 2, packing.valid + i / 2);
    }
    for (size_t i = 0; i < 2; i++)
        packing.valid[i] += packing.valid[i] < 0 ? packing.turn : 0;
    for (size_t i = 0; i < packing.mark_count; i++)
        packing.marks[i] = type == NC_FLOAT
                               ? (float)packing.marks[i]
                               : packing.marks[i] + (packing.marks[i] < 0 ? packing.turn : 0);
    return packing;
}

static double unpack(const Packing *packing, double number)
{
    number += number < 0 ? packing->turn : 0;
    bool hole = number < packing->valid[0] || number > packing->valid[1];
    for (size_t i = 0; i < packing->mark_count; i++)
        hole |= number == packing->marks[i];
    return hole ? NAN : number * packing->scale + packing->offset;
}

static Status read_values(const Dataset *set, const Variable *variable, const Axes *axes,
                          double *values, Context *cx)
{
    SCOPED_POOL(pool);
    RasterData *raster = set->job->raster;
    size_t nodes[] = {1, 1, 1}, strides[] = {0, 0, 0};
    bool in_order = true;
    for (size_t axis = 0, stride = 1; axis < axes->dim; stride *= nodes[axis++]) {
        nodes[axis] = axes->axes[axis].count;
        strides[axis] = axes->strides[axis];
        in_order &= strides[axis] == stride;
    }
    double *const numbers = in_order ? values : NEW(&pool, double, raster->size);
    TRY(pool_check(&pool, cx));
    TRY(netcdf_read_status(netcdf.nc_get_vara_double(set->file, variable->id, variable->start,
                                                     variable->count, numbers),
                           cx));
    const Packing packing = read_packing(set, variable);
    const nc_type type = variable->type;
    raster->single &= packing.scale == 1 && packing.offset == 0 &&
                      (type == NC_FLOAT || type == NC_SHORT || type == NC_USHORT ||
                       type == NC_BYTE || type == NC_UBYTE);
    for (size_t z = 0; z < nodes[2]; z++)
        for (size_t y = 0; y < nodes[1]; y++)
            for (size_t x = 0; x < nodes[0]; x++)
                *values++ =
                    unpack(&packing, numbers[x * strides[0] + y * strides[1] + z * strides[2]]);
    return OK;
}

// Longitudes and latitudes that name no datum are taken for WGS 84.
static RasterCrs read_crs(const Dataset *set, int id, const Axes *axes)
{
    Pool *pool = set->job->pool;
    const bool degrees = axes->dim > 1 && axes->axes[0].degrees && axes->axes[1].degrees;
    int mapping;
    if (netcdf.nc_inq_varid(set->file, netcdf_text(set->file, id, "grid_mapping", pool),
                            &mapping) != NC_NOERR)
        return (RasterCrs){.epsg = degrees ? EPSG_WGS84 : 0, .stated = degrees};
    const char *wkt = netcdf_text(set->file, mapping, "crs_wkt", pool);
    wkt = *wkt ? wkt : netcdf_text(set->file, mapping, "spatial_ref", pool);
    const unsigned epsg =
        *wkt ? crs_code(wkt) : crs_code(netcdf_text(set->file, mapping, "epsg_code", pool));
    return (RasterCrs){epsg || *wkt || !degrees ? epsg : EPSG_WGS84, true,
                       .wkt = *wkt ? wkt : NULL};
}

// Keeps the slowest dimension of a plane, if that was dropped for having one coordinate.
static Status place_in_time(const Dataset *set, const Variable *variable, Context *cx)
{
    RasterData *raster = set->job->raster;
    NcAxis axis;
    if (raster->grid.dim != 2 || variable->spread != 2 || variable->count[0] > 1)
        return OK;
    TRY(nc_axis_describe(set->file, variable->dimensions[0], set->job->pool, &axis, cx));
    raster->dated = axis.count == 1 && axis.variable >= 0;
    raster->grid.nodes[2] = 1;
    Context quiet = {0}; // few will use it, so its calendar and its faults are not mentioned
    raster->dated =
        raster->dated && nc_axis_place(set->file, &axis, 2, set->job->pool, raster, &quiet) == OK;
    return OK;
}

static Status read_dataset(Dataset *set, Context *cx)
{
    RasterJob *job = set->job;
    RasterData *raster = job->raster;
    const char *const band = job->spec->band;
    size_t first_pick = 0, *picks = &first_pick;
    TRY(list_variables(set, cx));
    if (band && !band[strspn(band, "0123456789")] && set->count == 1 && set->variables->spread > 2)
        TRY(pick_plane(set, cx));
    else
        TRY(raster_pick_bands(job, set->count, set->labels, &picks, cx));
    const Variable *first = &set->variables[*picks];
    for (size_t k = 0; k < raster->components; k++) {
        const Variable *variable = &set->variables[picks[k]];
        if (variable->rank != first->rank ||
            memcmp(variable->dimensions, first->dimensions, sizeof first->dimensions) != 0)
            return FAIL(cx, BAD_DATA, "%.60s and %.60s lie on different grids; pick one%s",
                        set->labels[*picks].name, set->labels[picks[k]].name,
                        band ? "" : " with --band");
        TRY(check_whole(set, variable->id, cx));
    }
    Axes axes;
    double nodes[RASTER_DIM_MAX] = {0};
    TRY(find_axes(set, first, &axes, cx));
    for (size_t axis = 0; axis < axes.dim; axis++)
        nodes[axis] = (double)axes.axes[axis].count;
    TRY(raster_claim(job, axes.dim, nodes, raster->components, cx));
    raster->single = true;
    for (size_t k = 0; k < raster->components; k++)
        TRY(read_values(set, &set->variables[picks[k]], &axes, raster->values + k * raster->size,
                        cx));
    for (size_t axis = 0; axis < axes.dim; axis++) {
        TRY(nc_axis_place(set->file, &axes.axes[axis], axis, job->pool, raster, cx));
        if (axes.axes[axis].falls)
            raster_flip(raster, axis);
    }
    TRY(place_in_time(set, first, cx));
    raster->crs = read_crs(set, first->id, &axes);
    return pool_check(job->pool, cx);
}
#endif

static Status read_nc(RasterJob *job, Context *cx)
{
    Status status = netcdf_load(cx);
#ifdef NETCDF_LIBRARY
    TRY(status);
    SCOPED_POOL(scratch);
    Dataset set = {.job = job, .scratch = &scratch};
    // The library reads a classic header in blocks, of which the last may pass the end of the file.
    const size_t size = job->size + (*job->bytes == 'C' ? CONTENTS_PADDING : 0);
    TRY(netcdf_read_status(netcdf.nc_open_mem("raster", NC_NOWRITE, size, job->bytes, &set.file),
                           cx));
    status = read_dataset(&set, cx);
    netcdf.nc_close(set.file);
#endif
    (void)job;
    return status;
}

// The three classic kinds, and HDF5.
static bool is_nc(Source *source)
{
    static const char *const MAGIC[] = {"CDF\1", "CDF\2", "CDF\5", "\x89HDF"};
    for (size_t i = 0; i < 4; i++)
        if (stream_starts_with(&source->stream, MAGIC[i], 4))
            return true;
    return false;
}

const InputFormat nc_input = {"nc", "a netCDF file", true, is_nc, .read = read_nc};
