// SPDX-License-Identifier: GPL-3.0-or-later
// The shapes of netCDF variables, and one dimension of a file as an axis of a raster.
#include "io/geo/netcdf.h"

#ifdef NETCDF_LIBRARY
#include "io/raster/format.h"
#include "io/text/cursor.h"

// Times in the CF conventions, whose units are like "hours since 1900-1-1 00:00:00".

enum { JULIAN_DAY_1970 = 2440588 };

// The first Gregorian day, as YYYYMMDD. CF's standard calendar is the Julian one before it.
static const double REFORM = 15821015;

// In seconds; 0 if unknown. A plural s may follow.
static double unit_named(Span word)
{
    static const struct {
        const char *names;
        double seconds;
    } UNITS[] = {{"week", 7 * DAY_SECONDS}, {"day|d", DAY_SECONDS}, {"hour|hr|h", 3600},
                 {"minute|min", 60},        {"second|sec|s", 1},    {"millisecond|ms", 1e-3},
                 {"microsecond|us", 1e-6},  {"nanosecond|ns", 1e-9}};
    const bool ends_in_s = span_length(word) && tolower((unsigned char)word.end[-1]) == 's';
    const Span singular = {word.start, word.end - ends_in_s};
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++)
        if (span_is_any(word, UNITS[i].names) || span_is_any(singular, UNITS[i].names))
            return UNITS[i].seconds;
    return 0;
}

// Up to three numbers, with `mark` between them or in one run of digits, as in 20000101 or 0600.
// In a run the first has at most `width` digits, and the others two. False if there is none.
static bool scan_parts(const char **text, char mark, size_t width, double parts[3])
{
    const size_t run = strspn(*text, "0123456789");
    size_t count = 0;
    for (const char *next = *text; count < 3 && is_digit(*next); next = *text + 1) {
        char *end;
        parts[count++] = strtod(next, &end);
        *text = end;
        if (*end != mark)
            break;
    }
    for (size_t k = count == 1 && run > width ? size_min((run - width + 1) / 2, 2) : 0; k > 0; k--)
        parts[k] = fmod(parts[0], 100), parts[0] = floor(parts[0] / 100);
    return count > 0;
}

// Years are counted from March of 4801 BC, so that a leap day ends one.
static double days_since_1970(const double date[3], bool julian)
{
    const double year = date[0] + 4800 - (date[1] < 3), month = fmod(date[1] + 9, 12);
    const double days = date[2] + floor((153 * month + 2) / 5) + 365 * year + floor(year / 4);
    return days + (julian ? -32083 : floor(year / 400) - floor(year / 100) - 32045) -
           JULIAN_DAY_1970;
}

// Seconds ahead of UTC; NAN if the text is no zone.
static double zone_offset(const char *text)
{
    if (!*text || !strcmp(text, "Z") || !strcmp(text, "UTC") || !strcmp(text, "GMT"))
        return 0;
    const double sign = *text == '-' ? -1 : 1;
    text += *text == '-' || *text == '+';
    double parts[3] = {0};
    return scan_parts(&text, ':', 2, parts) && !*text ? sign * (3600 * parts[0] + 60 * parts[1])
                                                      : NAN;
}

// A stored t is epoch + t * unit, in seconds since 1970 UTC. False if the units are not of that
// form, or if they or the calendar give no real dates, as months and years of 360 days do not.
static bool cf_time_parse(const char *units, const char *calendar, double *unit, double *epoch)
{
    const bool mixed =
        !*calendar || !strcasecmp(calendar, "standard") || !strcasecmp(calendar, "gregorian");
    const bool julian = !strcasecmp(calendar, "julian");
    const char *text = strcasestr(units, " since ");
    if (!text || !(mixed || julian || !strcasecmp(calendar, "proleptic_gregorian")))
        return false;
    *unit = unit_named((Span){units, units + strcspn(units, " ")});
    text += strlen(" since");
    text += strspn(text, " ");
    double date[3] = {0, 1, 1}, clock[3] = {0};
    if (!scan_parts(&text, '-', 4, date) || date[1] < 1 || date[1] > 12 || date[2] > 31)
        return false;
    text += strspn(text, " Tt");
    scan_parts(&text, ':', 2, clock);
    const bool early = mixed && 10000 * date[0] + 100 * date[1] + date[2] < REFORM;
    *epoch = DAY_SECONDS * days_since_1970(date, julian || early) + 3600 * clock[0] +
             60 * clock[1] + clock[2] - zone_offset(text + strspn(text, " "));
    return *unit > 0 && isfinite(*epoch);
}

static void find_role(NcAxis *axis)
{
    static const struct {
        const char *letter, *units, *names;
    } SIGNS[] = {{"X", "degrees_east|degree_east|degrees_E|degree_E|degreesE|degreeE",
                  "x|lon|long|longitude|easting|projection_x_coordinate"},
                 {"Y", "degrees_north|degree_north|degrees_N|degree_N|degreesN|degreeN",
                  "y|lat|latitude|northing|projection_y_coordinate"}};
    const char *const letter = attribute_text(axis->label.attributes, "axis");
    const char *const standard = attribute_text(axis->label.attributes, "standard_name");
    for (axis->role = ROLE_EAST; axis->role < ROLE_OTHER; axis->role++) {
        const char *const names = SIGNS[axis->role].names;
        axis->degrees = span_is_any(span_of(axis->label.units), SIGNS[axis->role].units);
        if (letter ? span_is_any(span_of(letter), SIGNS[axis->role].letter)
                   : axis->degrees || (standard && span_is_any(span_of(standard), names)) ||
                         span_is_any(span_of(axis->label.name), names))
            return;
    }
}

Status nc_variable_describe(int file, int id, NcVariable *variable, Context *cx)
{
    *variable = (NcVariable){.id = id};
    TRY_NETCDF(
        netcdf.nc_inq_var(file, id, variable->name, &variable->type, &variable->rank, NULL, NULL));
    if (variable->rank > RANK_MAX)
        variable->rank = 0;
    if (variable->rank)
        TRY_NETCDF(netcdf.nc_inq_var(file, id, NULL, NULL, NULL, variable->dimensions, NULL));
    variable->gridded = variable->rank && variable->type != NC_CHAR && variable->type < NC_STRING;
    for (int i = 0; i < variable->rank; i++) {
        NcName along;
        TRY_NETCDF(netcdf.nc_inq_dim(file, variable->dimensions[i], along, &variable->count[i]));
        variable->spread += variable->count[i] > 1;
        if (variable->count[i] == 0 || (variable->rank == 1 && strcmp(along, variable->name) == 0))
            variable->gridded = false;
    }
    return OK;
}

// From strings, or from rows of characters. Names that cannot be read are done without.
static Status read_names(int file, const NcVariable *own, Pool *pool, NcAxis *axis, Context *cx)
{
    const size_t count = axis->count, length = own->count[1];
    if (count > COMPONENTS_MAX || length > sizeof(AxisName))
        return OK;
    NcName *names = NEW(pool, NcName, count);
    char *text = NEW(pool, char, count, length), **strings = NEW(pool, char *, count);
    if (own->type == NC_CHAR ? netcdf.nc_get_var_text(file, own->id, text)
                             : netcdf.nc_get_var_string(file, own->id, strings))
        return OK;
    for (size_t i = 0; i < count; i++)
        snprintf(names[i], sizeof *names, "%.*s", strings[i] ? NC_MAX_NAME : (int)length,
                 strings[i] ? strings[i] : text + i * length);
    netcdf.nc_free_string(count, strings);
    axis->names = names;
    return OK;
}

Status nc_axis_describe(int file, int dimension, Pool *pool, NcAxis *axis, Context *cx)
{
    NcName name;
    NcVariable own;
    int variable;
    *axis = (NcAxis){.variable = -1, .label.units = ""};
    TRY_NETCDF(netcdf.nc_inq_dim(file, dimension, name, &axis->count));
    axis->label.name = COPY_TEXT(pool, name);
    const bool along = netcdf.nc_inq_varid(file, name, &variable) == NC_NOERR &&
                       nc_variable_describe(file, variable, &own, cx) == OK &&
                       own.rank == 1 + (own.type == NC_CHAR) && *own.dimensions == dimension;
    if (along && (own.type == NC_CHAR || own.type == NC_STRING)) {
        TRY(read_names(file, &own, pool, axis, cx));
    } else if (along && own.type < NC_STRING) {
        axis->variable = variable;
        axis->type = own.type;
        axis->label.units = netcdf_text(file, variable, "units", pool);
        axis->label.calendar = netcdf_text(file, variable, "calendar", pool);
        axis->label.attributes =
            netcdf_attributes(file, variable,
                              "units|calendar|bounds|climatology|actual_range|scale_factor|add_"
                              "offset|missing_value|valid_range|valid_min|valid_max|formula_terms",
                              pool);
    }
    find_role(axis);
    return pool_check(pool, cx);
}

// The 0.1 that was meant by the float 0.100000001.
static double short_decimal(double x)
{
    const double meant = round_to_digits(x, FLT_DIG + 1);
    return (float)meant == (float)x ? meant : x;
}

// Gives the most that storing may have moved a coordinate.
static Status read_coordinates(int file, const NcAxis *axis, double *x, AxisKind *kind,
                               double *rounding, Context *cx)
{
    double scale = 1, offset = 0, unit, epoch;
    TRY_NETCDF(netcdf.nc_get_vara_double(file, axis->variable, &(size_t){0}, &axis->count, x));
    netcdf_numbers(file, axis->variable, "scale_factor", 1, &scale);
    netcdf_numbers(file, axis->variable, "add_offset", 1, &offset);
    if (cf_time_parse(axis->label.units, axis->label.calendar, &unit, &epoch)) {
        *kind = AXIS_TIME;
        scale *= unit;
        offset = offset * unit + epoch;
    } else if (strcasestr(axis->label.units, " since ")) {
        warning(cx,
                "%.60s is read as plain numbers: its calendar or its units, \"%.80s\", give no "
                "real dates",
                axis->label.name, axis->label.units);
    }
    const size_t last = axis->count - 1;
    if (axis->type == NC_FLOAT) {
        *rounding = FLT_EPSILON * fmax(fabs(x[0]), fabs(x[last])) * fabs(scale);
        x[0] = short_decimal(x[0]);
        x[last] = short_decimal(x[last]);
    }
    for (size_t i = 0; i <= last; i++)
        x[i] = x[i] * scale + offset;
    return OK;
}

Status nc_axis_place(int file, NcAxis *axis, size_t place, Pool *pool, RasterData *raster,
                     Context *cx)
{
    raster->axes[place] = axis->label;
    if (axis->variable < 0)
        return OK;
    double *const x = NEW(pool, double, axis->count), rounding = 0;
    TRY(read_coordinates(file, axis, x, &raster->kind[place], &rounding, cx));
    const size_t last = axis->count - 1;
    axis->falls = x[last] < x[0];
    if (axis->falls)
        flip_axis(&axis->count, 0, axis->count, x);
    const double step = last ? (x[last] - x[0]) / (double)last : 1;
    const double allowed = fmax(ALWAYS_ALLOWED * step, fmin(rounding, ROUNDING_MAX * step));
    raster->grid.origin[place] = x[0];
    raster->grid.step[place] = step;
    for (size_t i = 1; i <= last; i++) {
        if (!(x[i] > x[i - 1]))
            return FAIL(cx, BAD_DATA, "the coordinates of %.60s neither rise nor fall throughout",
                        axis->label.name);
        if (fabs(x[i] - grid_coordinate(&raster->grid, place, i)) > allowed)
            raster->uneven[place] = x;
    }
    return OK;
}
#endif
