// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/geo/nc_axis.h"

#ifdef NETCDF_LIBRARY
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "io/geo/cf_time.h"
#include "io/raster/axis.h"
#include "io/text/cursor.h"
#include "io/text/digits.h"

static void find_role(int file, Pool *pool, NcAxis *axis)
{
    static const struct {
        const char *letter, *units, *names;
    } SIGNS[] = {{"X", "degrees_east|degree_east|degrees_E|degree_E|degreesE|degreeE",
                  "x|lon|long|longitude|easting|projection_x_coordinate"},
                 {"Y", "degrees_north|degree_north|degrees_N|degree_N|degreesN|degreeN",
                  "y|lat|latitude|northing|projection_y_coordinate"}};
    const bool known = axis->variable >= 0;
    const char *const letter = known ? netcdf_text(file, axis->variable, "axis", pool) : "";
    const char *const standard =
        known ? netcdf_text(file, axis->variable, "standard_name", pool) : "";
    for (axis->role = ROLE_EAST; axis->role < ROLE_OTHER; axis->role++) {
        const char *const names = SIGNS[axis->role].names;
        axis->degrees = span_is_any(span_of(axis->label.units), SIGNS[axis->role].units);
        if (*letter ? span_is_any(span_of(letter), SIGNS[axis->role].letter)
                    : axis->degrees || span_is_any(span_of(standard), names) ||
                          span_is_any(span_of(axis->label.name), names))
            return;
    }
}

Status nc_axis_describe(int file, int dimension, Pool *pool, NcAxis *axis, Context *cx)
{
    char name[NC_MAX_NAME + 1];
    int variable, rank, along;
    nc_type type;
    *axis = (NcAxis){.variable = -1, .label.units = ""};
    TRY(netcdf_read_status(netcdf.nc_inq_dim(file, dimension, name, &axis->count), cx));
    axis->label.name = pool_text(pool, name);
    TRY(pool_check(pool, cx));
    if (netcdf.nc_inq_varid(file, name, &variable) == NC_NOERR &&
        netcdf.nc_inq_varndims(file, variable, &rank) == NC_NOERR && rank == 1 &&
        netcdf.nc_inq_var(file, variable, NULL, &type, NULL, &along, NULL) == NC_NOERR &&
        along == dimension && type != NC_CHAR && type < NC_STRING) {
        axis->variable = variable;
        axis->label.units = netcdf_text(file, variable, "units", pool);
        axis->label.calendar = netcdf_text(file, variable, "calendar", pool);
        axis->label.attributes =
            netcdf_attributes(file, variable,
                              "units|calendar|bounds|climatology|actual_range|scale_factor|add_"
                              "offset|missing_value|valid_range|valid_min|valid_max|formula_terms",
                              pool);
    }
    find_role(file, pool, axis);
    return pool_check(pool, cx);
}

// The 0.1 that was meant by the float 0.100000001.
static double short_decimal(double x)
{
    char text[DIGITS_ROOM];
    *digits_write(text, x, FLT_DIG + 1) = '\0';
    const double meant = strtod(text, NULL);
    return (float)meant == (float)x ? meant : x;
}

// Gives the most that storing may have moved a coordinate.
static Status read_coordinates(int file, const NcAxis *axis, double *x, AxisKind *kind,
                               double *rounding, Context *cx)
{
    nc_type type;
    double scale = 1, offset = 0, unit, epoch;
    TRY(netcdf_read_status(netcdf.nc_inq_var(file, axis->variable, NULL, &type, NULL, NULL, NULL),
                           cx));
    TRY(netcdf_read_status(
        netcdf.nc_get_vara_double(file, axis->variable, &(size_t){0}, &axis->count, x), cx));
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
    if (type == NC_FLOAT) {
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
    TRY(pool_check(pool, cx));
    TRY(read_coordinates(file, axis, x, &raster->kind[place], &rounding, cx));
    const size_t last = axis->count - 1;
    axis->falls = x[last] < x[0];
    for (size_t i = 0; axis->falls && i < last - i; i++) {
        const double kept = x[i];
        x[i] = x[last - i];
        x[last - i] = kept;
    }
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
