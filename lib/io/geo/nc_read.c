// SPDX-License-Identifier: GPL-3.0-or-later
// netCDF in: the variables that share the grid of most dimensions, under the CF conventions.

#include "io/geo/crs.h"
#include "io/geo/netcdf.h"
#include "io/raster/format.h"
#include "io/text/cursor.h"

#ifdef NETCDF_LIBRARY
enum { MARKS_MAX = 8 };

typedef struct {
    int file;
    RasterJob *job;
    Pool *scratch;
    size_t count;
    NcVariable *variables; // of data
    Label *labels;
    size_t dim;
    NcAxis axes[RASTER_DIM_MAX]; // of the raster
} Dataset;

// The next variable in a list of names, or -1 at its end.
static int next_listed(int file, const char **list)
{
    for (int listed; *(*list += strspn(*list, " "));) {
        NcName name = "";
        const size_t length = strcspn(*list, " ");
        memcpy(name, *list, size_min(length, NC_MAX_NAME));
        *list += length;
        if (netcdf.nc_inq_varid(file, name, &listed) == NC_NOERR)
            return listed;
    }
    return -1;
}

// Whether an auxiliary coordinate of the variable varies along a dimension. With `degrees`, only
// longitudes and latitudes count.
static bool is_placed_along(const Dataset *set, int id, int dimension, bool degrees)
{
    const char *list = netcdf_text(set->file, id, "coordinates", set->scratch);
    for (int listed; (listed = next_listed(set->file, &list)) >= 0;) {
        NcVariable other;
        nc_variable_describe(set->file, listed, &other, &(Context){0});
        for (int i = 0; other.gridded && i < other.rank; i++)
            if (other.dimensions[i] == dimension &&
                (!degrees || strncmp(netcdf_text(set->file, listed, "units", set->scratch),
                                     "degree", strlen("degree")) == 0))
                return true;
    }
    return false;
}

// Unless --band has a name, keeps only those of the most dimensions.
static Status list_variables(Dataset *set, Context *cx)
{
    int total;
    TRY_NETCDF(netcdf.nc_inq_nvars(set->file, &total));
    bool *const auxiliary = NEW(set->scratch, bool, (size_t)total);
    set->variables = NEW(set->scratch, NcVariable, (size_t)total);
    set->labels = NEW(set->scratch, Label, (size_t)total);
    if (!netcdf.nc_inq_varid(set->file, "x_range", &(int){0}) &&
        !netcdf.nc_inq_varid(set->file, "dimension", &(int){0}))
        return FAIL(cx, BAD_DATA,
                    "this is GMT's old format of grid; gmt grdconvert makes one of today's");
    for (int i = 0; i < 3 * total; i++) {
        const char *list = netcdf_text(
            set->file, i / 3, (const char *[]){"coordinates", "bounds", "climatology"}[i % 3],
            set->scratch);
        for (int listed; (listed = next_listed(set->file, &list)) >= 0;)
            auxiliary[listed] = true;
    }
    const char *const band = set->job->spec->band;
    for (int id = 0; id < total; id++) {
        NcVariable variable;
        TRY(nc_variable_describe(set->file, id, &variable, cx));
        if (!variable.gridded || auxiliary[id])
            continue;
        if (set->count && (!band || !band[strspn(band, "0123456789,")])) {
            if (variable.spread < set->variables->spread)
                continue;
            set->count = variable.spread > set->variables->spread ? 0 : set->count;
        }
        Pool *pool = set->job->pool;
        const char *const units = netcdf_text(set->file, id, "units", pool);
        set->labels[set->count] =
            (Label){COPY_TEXT(pool, variable.name), .units = *units ? units : NULL,
                    .attributes = netcdf_attributes(
                        set->file, id,
                        "units|coordinates|grid_mapping|ancillary_variables|cell_measures|actual_"
                        "range|scale_factor|add_offset|missing_value",
                        pool)};
        set->labels[set->count].classes =
            attribute_text(set->labels[set->count].attributes, "flag_meanings");
        set->variables[set->count++] = variable;
    }
    TRY(pool_check(set->job->pool, cx));
    return set->count
               ? OK
               : FAIL(cx, BAD_DATA, "the netCDF file has no grid in its root group, or is cut off");
}

// Where the slowest dimension has names, as groups do, each of its planes is a band.
static Status split_named(Dataset *set, Context *cx)
{
    const NcVariable first = *set->variables, *variables = set->variables;
    const Label *labels = set->labels;
    NcAxis slowest;
    TRY(nc_axis_describe(set->file, *first.dimensions, set->scratch, &slowest, cx));
    bool named = first.rank > 1 && slowest.names;
    for (size_t k = 0; k < set->count; k++)
        named &= *variables[k].dimensions == *first.dimensions;
    if (!named)
        return OK;
    const size_t each = set->count;
    set->count *= *first.count;
    set->variables = NEW(set->scratch, NcVariable, set->count);
    set->labels = NEW(set->scratch, Label, set->count);
    for (size_t k = 0; k < set->count; k++) {
        char name[2 * NC_MAX_NAME + 2];
        NcVariable *variable = &set->variables[k];
        *variable = variables[k % each], set->labels[k] = labels[k % each];
        variable->spread -= *variable->count > 1, *variable->start = k / each, *variable->count = 1;
        variable->named = true;
        snprintf(name, sizeof name, "%s%s%s", slowest.names[k / each], each > 1 ? " " : "",
                 each > 1 ? labels[k % each].name : "");
        set->labels[k].name = COPY_TEXT(set->job->pool, name);
    }
    return OK;
}

// --band=NAME:K is a variable's K-th plane, as GDAL numbers them. In a file of one solid, --band=K
// is enough.
static Status pick_plane(Dataset *set, size_t pick, const char *number, Context *cx)
{
    NcVariable *variable = &set->variables[pick];
    size_t plane = strtoul(number, NULL, 10) - 1, planes = 1;
    variable->spread = 0;
    for (int i = variable->rank; i-- > variable->named;) {
        const size_t count = variable->count[i];
        if (variable->spread < 2)
            variable->spread += count > 1;
        else
            variable->start[i] = plane % count, variable->count[i] = 1, plane /= count,
            planes *= count;
    }
    if (plane)
        return FAIL(cx, BAD_DATA, "--band=%.80s: the raster has %zu planes", set->job->spec->band,
                    planes);
    set->job->picked = true;
    set->job->raster->components = 1;
    set->job->raster->bands = COPY(set->job->pool, set->labels + pick, 1);
    return OK;
}

// The library reads the zeros past the end of a classic file without a word. So the last number of
// a variable must not change when the padding does.
static Status check_whole(const Dataset *set, int id, Context *cx)
{
    NcVariable variable;
    uint64_t bits[2];
    TRY(nc_variable_describe(set->file, id, &variable, cx));
    for (int i = 0; i < variable.rank; i++) {
        variable.start[i] = variable.count[i] - 1;
        variable.count[i] = 1;
    }
    for (int filler = 0; filler < 2; filler++) {
        double last;
        memset(set->job->bytes + set->job->size, filler, CONTENTS_PADDING);
        TRY_NETCDF(netcdf.nc_get_vara_double(set->file, id, variable.start, variable.count, &last));
        memcpy(&bits[filler], &last, sizeof last);
    }
    return bits[0] == bits[1] ? OK : FAIL(cx, BAD_DATA, "the netCDF file is cut off");
}

// The last dimension is the first axis, unless the file tells east and north. Dimensions of length
// 1 are dropped, but for that of a map which is one row or column.
static Status find_axes(Dataset *set, const NcVariable *variable, Context *cx)
{
    const char *const name = set->labels[variable - set->variables].name;
    if (variable->spread > RASTER_DIM_MAX)
        return FAIL(
            cx, BAD_DATA,
            "%.60s has %zu dimensions, and a raster has at most %d; --band=NAME:K picks a plane",
            name, variable->spread, RASTER_DIM_MAX);
    size_t spare = variable->spread < 2 ? 2 - variable->spread : 0, stride = 1;
    for (int i = 0; variable->spread == 1 && i < variable->rank - 2; i++)
        spare = variable->count[i] > 1 ? 0 : spare;
    size_t east = SIZE_MAX, north = SIZE_MAX; // the first of each among the axes

    for (int i = variable->rank; i-- > variable->named; stride *= variable->count[i]) {
        if (variable->count[i] == 1 && (!spare || !spare--))
            continue;
        NcAxis *axis = &set->axes[set->dim];
        TRY(nc_axis_describe(set->file, variable->dimensions[i], set->job->pool, axis, cx));
        if (axis->variable >= 0)
            TRY(check_whole(set, axis->variable, cx));
        const bool timed = strcasestr(axis->label.units, " since ") ||
                           attribute_text(axis->label.attributes, "positive");
        if ((axis->variable < 0 || (axis->role == ROLE_OTHER && !timed)) && axis->count > 1 &&
            is_placed_along(set, variable->id, variable->dimensions[i], axis->variable >= 0))
            return FAIL(cx, BAD_DATA,
                        "%.60s lies on a curvilinear grid or at stations, not on a raster; give "
                        "its cells as a table",
                        name);
        east = axis->role == ROLE_EAST ? size_min(east, set->dim) : east;
        north = axis->role == ROLE_NORTH ? size_min(north, set->dim) : north;
        axis->stride = stride, set->dim++;
    }
    if (east < set->dim && north < set->dim) {
        const NcAxis sorted[] = {set->axes[east], set->axes[north], set->axes[3 - east - north]};
        memcpy(set->axes, sorted, sizeof sorted);
    }
    return OK;
}

// How a variable's numbers stand for values.
typedef struct {
    double turn; // added to negative numbers of a type that is meant to be unsigned
    size_t mark_count;
    double marks[MARKS_MAX + 1]; // of holes
    double valid[2];
    Packing packing;
} Coding;

static Coding read_coding(const Dataset *set, const NcVariable *variable)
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
    const CellType *cell = &CELL_TYPES[CELL_TYPE_COUNT - 1];
    while (cell > CELL_TYPES && cell->netcdf != type)
        cell--;
    Coding coding = {.marks = {UNWRITTEN[type]}, .valid = {-INFINITY, INFINITY}};
    if (cell->whole && strcmp(netcdf_text(file, id, "_Unsigned", set->scratch), "true") == 0)
        coding.turn = -2 * cell->low;
    Packing *packing = &coding.packing;
    *packing = packing_plain(cell - (coding.turn > 0)); // the unsigned type comes first
    netcdf_numbers(file, id, "_FillValue", 1, coding.marks);
    coding.mark_count = 1 + netcdf_numbers(file, id, "missing_value", MARKS_MAX, coding.marks + 1);
    netcdf_numbers(file, id, "scale_factor", 1, &packing->scale);
    netcdf_numbers(file, id, "add_offset", 1, &packing->offset);
    static const char *const LIMITS[] = {"valid_range", "valid_min", "valid_max"};
    for (size_t i = 0; i < 3; i++) {
        nc_type given;
        // Some files state the limits of packed numbers in other units, and are best not believed.
        if (netcdf.nc_inq_att(file, id, LIMITS[i], &given, NULL) == NC_NOERR &&
            (given == type || !packing_scales(packing) ||
             (given != NC_FLOAT && given != NC_DOUBLE)))
            netcdf_numbers(file, id, LIMITS[i], i ? 1 : 2, coding.valid + i / 2);
    }
    for (size_t i = 0; i < 2; i++)
        coding.valid[i] += coding.valid[i] < 0 ? coding.turn : 0;
    for (size_t i = 0; i < coding.mark_count; i++)
        coding.marks[i] = type == NC_FLOAT
                              ? (float)coding.marks[i]
                              : coding.marks[i] + (coding.marks[i] < 0 ? coding.turn : 0);
    const bool declared = !netcdf.nc_inq_att(file, id, "_FillValue", NULL, NULL);
    packing->low = fmax(packing->low, coding.valid[0]);
    packing->high = fmin(packing->high, coding.valid[1]);
    packing->marked = declared || coding.mark_count > 1;
    packing->nodata = packing->marked ? coding.marks[!declared] : NAN;
    return coding;
}

static double unpack(const Coding *coding, double number)
{
    number += number < 0 ? coding->turn : 0;
    bool hole = number < coding->valid[0] || number > coding->valid[1];
    for (size_t i = 0; i < coding->mark_count; i++)
        hole |= number == coding->marks[i];
    return hole ? NAN : number * coding->packing.scale + coding->packing.offset;
}

static Status read_values(const Dataset *set, const NcVariable *variable, Packing *packing,
                          double *values, Context *cx)
{
    SCOPED_POOL(pool);
    RasterData *raster = set->job->raster;
    size_t nodes[] = {1, 1, 1}, strides[] = {0, 0, 0};
    bool in_order = true;
    for (size_t axis = 0, stride = 1; axis < set->dim; stride *= nodes[axis++]) {
        nodes[axis] = set->axes[axis].count;
        strides[axis] = set->axes[axis].stride;
        in_order &= strides[axis] == stride;
    }
    double *const numbers = in_order ? values : NEW(&pool, double, raster->size);
    TRY_NETCDF(netcdf.nc_get_vara_double(set->file, variable->id, variable->start, variable->count,
                                         numbers));
    const Coding coding = read_coding(set, variable);
    *packing = coding.packing;
    for (size_t z = 0; z < nodes[2]; z++)
        for (size_t y = 0; y < nodes[1]; y++)
            for (size_t x = 0; x < nodes[0]; x++)
                *values++ =
                    unpack(&coding, numbers[x * strides[0] + y * strides[1] + z * strides[2]]);
    return OK;
}

// Axes in another unit than their system's change the system, so the coordinates stay as they are.
static const char *read_crs(const Dataset *set, int id, Context *cx)
{
    if (set->dim < 2 || set->axes[0].role == ROLE_NORTH ||
        set->axes[0].degrees != set->axes[1].degrees)
        return NULL;
    const char *crs = netcdf_read_crs(set->file, id, set->axes->degrees, cx);
    for (const LengthUnit *unit = LENGTH_UNITS; crs && !set->axes->degrees && unit->names; unit++)
        if (span_is_any(span_of(set->axes->label.units), unit->names))
            return crs_in_unit(crs, strrchr(unit->names, '|') + 1, unit->metres);
    return crs;
}

// Keeps the slowest dimension of a plane, if that was dropped for having one coordinate.
static Status place_in_time(const Dataset *set, const NcVariable *variable, Context *cx)
{
    RasterData *raster = set->job->raster;
    NcAxis axis;
    if (raster->grid.dim != 2 || variable->spread != 2 || variable->count[0] > 1 || variable->named)
        return OK;
    TRY(nc_axis_describe(set->file, variable->dimensions[0], set->job->pool, &axis, cx));
    raster->grid.nodes[2] = 1;
    Context quiet = {0}; // few will use it, so its calendar and its faults are not mentioned
    raster->dated = axis.count == 1 && axis.variable >= 0 &&
                    nc_axis_place(set->file, &axis, 2, set->job->pool, raster, &quiet) == OK;
    return OK;
}

static Status read_dataset(Dataset *set, Context *cx)
{
    RasterJob *job = set->job;
    RasterData *raster = job->raster;
    const char *const band = job->spec->band;
    size_t first_pick = 0, *picks = &first_pick;
    TRY(list_variables(set, cx));
    TRY(split_named(set, cx));
    const char *colon = band ? strrchr(band, ':') : NULL, *number = colon ? colon + 1 : band;
    first_pick = colon            ? find_band(band, (size_t)(colon - band), set->count, set->labels)
                 : set->count > 1 ? set->count
                                  : 0;
    if (band && !number[strspn(number, "0123456789")] && first_pick < set->count &&
        set->variables[first_pick].spread > 2)
        TRY(pick_plane(set, first_pick, number, cx));
    else
        TRY(raster_pick_bands(job, set->count, set->labels, &picks, cx));
    const NcVariable *first = &set->variables[*picks];
    for (size_t k = 0; k < raster->components; k++) {
        const NcVariable *variable = &set->variables[picks[k]];
        if (variable->rank != first->rank ||
            memcmp(variable->dimensions, first->dimensions, sizeof first->dimensions) != 0)
            return FAIL(cx, BAD_DATA, "%.60s and %.60s lie on different grids; pick one%s",
                        set->labels[*picks].name, set->labels[picks[k]].name,
                        band ? "" : " with --band");
        TRY(check_whole(set, variable->id, cx));
    }

    double nodes[RASTER_DIM_MAX] = {0};
    TRY(find_axes(set, first, cx));
    for (size_t axis = 0; axis < set->dim; axis++)
        nodes[axis] = (double)set->axes[axis].count;
    TRY(raster_claim(job, set->dim, nodes, raster->components, cx));

    for (size_t k = 0; k < raster->components; k++)
        TRY(read_values(set, &set->variables[picks[k]], &raster->bands[k].packing,
                        raster->values + k * raster->size, cx));
    for (size_t axis = 0; axis < set->dim; axis++) {
        TRY(nc_axis_place(set->file, &set->axes[axis], axis, job->pool, raster, cx));
        if (set->axes[axis].falls)
            flip_axis(raster->grid.nodes, axis, raster->size * raster->components, raster->values);
    }
    TRY(place_in_time(set, first, cx));
    raster->crs = read_crs(set, first->id, cx);
    raster->attributes = netcdf_attributes(set->file, NC_GLOBAL,
                                           "Conventions|node_offset|external_variables", job->pool);
    double offset = 0;
    raster->pixels = netcdf_numbers(set->file, NC_GLOBAL, "node_offset", 1, &offset) && offset == 1;
    return pool_check(job->pool, cx);
}
#endif

static Status read_nc(UNUSED RasterJob *job, Context *cx)
{
    Status status = netcdf_load(cx);
#ifdef NETCDF_LIBRARY
    TRY(status);
    SCOPED_POOL(scratch);
    Dataset set = {.job = job, .scratch = &scratch};
    // The library reads a classic header in blocks, of which the last may pass the end of the file.
    const size_t size = job->size + (*job->bytes == 'C' ? CONTENTS_PADDING : 0);
    TRY_NETCDF(netcdf.nc_open_mem("raster", NC_NOWRITE, size, job->bytes, &set.file));
    status = read_dataset(&set, cx);
    netcdf.nc_close(set.file);
#endif

    return status;
}

// The three classic kinds, and HDF5.
const InputFormat nc_input = {"nc", "a netCDF file", true, .read = read_nc,
                              .magic = {"CDF\1", "CDF\2", "CDF\5", "\x89HDF"}};
