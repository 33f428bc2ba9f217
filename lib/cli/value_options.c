// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/value_options.h"

#include "solve/auto/screen.h"

static Status option_min(const char *text, void *field, Context *cx)
{
    Bounds *bounds = field;
    bounds->has_min = true;
    return parse_real(text, &bounds->min, cx);
}

static Status option_max(const char *text, void *field, Context *cx)
{
    Bounds *bounds = field;
    bounds->has_max = true;
    return parse_real(text, &bounds->max, cx);
}

static Status option_increasing(const char *text, void *field, Context *cx)
{
    (void)text, (void)cx;
    ((Bounds *)field)->direction = 1;
    return OK;
}

static Status option_decreasing(const char *text, void *field, Context *cx)
{
    (void)text, (void)cx;
    ((Bounds *)field)->direction = -1;
    return OK;
}

const Option BOUND_OPTIONS[] = {
    {0, "min", "V", option_min, 0, "never go below V"},
    {0, "max", "V", option_max, 0, "never go above V"},
    {0, "increasing", NULL, option_increasing, 0, "a curve that never falls"},
    {0, "decreasing", NULL, option_decreasing, 0, "a curve that never rises"},
    {0},
};

static Status option_angle(const char *text, void *field, Context *cx)
{
    ValueMap *map = field;
    map->kind = VALUES_ANGLE;
    return option_positive(text, &map->parameter, cx);
}

const Option ANGLE_OPTIONS[] = {
    {0, "angle", "TURN", option_angle, 0, "values are directions, such as --angle=360"},
    {0},
};

Status option_outliers(const char *text, void *field, Context *cx)
{
    double *limit = field;
    *limit = OUTLIER_LIMIT;
    if (text)
        TRY(parse_real(text, limit, cx));
    return *limit >= 2 ? OK : FAIL(cx, BAD_CALL, "must be at least 2");
}

Status cli_check_bounds(Cli *cli, const Bounds *bounds, size_t dim)
{
    TRY(cli_exclude(cli, "increasing", "decreasing"));
    TRY(cli_exclude(cli, "increasing decreasing", "period covariates"));
    TRY(cli_exclude(cli, "min max increasing decreasing", "angle"));
    if (bounds_low(bounds) >= bounds_high(bounds))
        return FAIL(&cli->cx, BAD_CALL, "--min must be below --max");
    return dim > 1 ? cli_refuse(cli, "increasing decreasing", "beyond one dimension") : OK;
}
