// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/fit_options.h"

#include "io/text/axes.h"
#include "solve/auto/choose.h"

// Higher powers overflow, and tend to a loss that Newton's method cannot follow.
static const double LOSS_POWER_MAX = 16;

// What follows `prefix` in `text`, or NULL.
static const char *after(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

Status option_order(const char *text, void *field, Context *cx)
{
    TRY(option_positive(text, field, cx));
    return *(double *)field <= ORDER_MAX ? OK : FAIL(cx, BAD_CALL, "must be at most %g", ORDER_MAX);
}

Status option_smoothing(const char *text, void *field, Context *cx)
{
    Smoothing *smoothing = field;
    const char *df = after(text, "df:");
    *smoothing = (Smoothing){df ? SMOOTH_DF : SMOOTH_FIXED, 0};
    if (df)
        return option_positive(df, &smoothing->value, cx);
    if (strcmp(text, "auto") == 0)
        smoothing->rule = SMOOTH_AUTO;
    else if (parse_real(text, &smoothing->value, cx) != OK || smoothing->value < 0)
        return FAIL(cx, BAD_CALL, "must be a number from 0 up, auto or df:N");
    return OK;
}

Status option_loss(const char *text, void *field, Context *cx)
{
    Loss *loss = field;
    const char *corner = after(text, "huber:"), *power = after(text, "lp:");
    if (corner) {
        loss->kind = LOSS_HUBER;
        return option_positive(corner, &loss->parameter, cx);
    }
    if (power)
        TRY(parse_real(power, &loss->parameter, cx));
    else if (strcmp(text, "l1") == 0 || strcmp(text, "l2") == 0)
        loss->parameter = text[1] - '0';
    else
        return FAIL(cx, BAD_CALL, "must be l2, l1, lp:P or huber:K");
    if (loss->parameter < 1)
        return FAIL(cx, BAD_CALL, "P must be at least 1, or the loss is not convex");
    if (loss->parameter > LOSS_POWER_MAX)
        return FAIL(cx, BAD_CALL, "P must be at most %g", LOSS_POWER_MAX);
    loss->kind = loss->parameter == 1 ? LOSS_L1 : loss->parameter == 2 ? LOSS_L2 : LOSS_LP;
    return OK;
}

static Status set_family(Criterion *criterion, Family family, const char *kappa, Context *cx)
{
    if (criterion->family != CRITERION_DUCHON && criterion->family != family)
        return FAIL(cx, BAD_CALL, "cannot be combined with --%s", family_name(criterion->family));
    criterion->family = family;
    return kappa ? option_positive(kappa, &criterion->kappa, cx) : OK;
}

static Status option_matern(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_MATERN, text, cx);
}

static Status option_tension(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_TENSION, text, cx);
}

static Status option_separable(const char *text, void *field, Context *cx)
{
    return set_family(field, CRITERION_SEPARABLE, text, cx);
}

const Option CRITERION_OPTIONS[] = {
    {'r', "order", "A", option_order, offsetof(Criterion, order),
     "order of smoothness (default 2)"},
    {0, "matern", "KAPPA", option_matern, 0, "Matern criterion, of range 1/KAPPA"},
    {0, "tension", "P", option_tension, 0, "spline in tension"},
    {0, "separable", NULL, option_separable, 0, "product of one-dimensional criteria"},
    {0},
};

Status cli_check_criterion(Cli *cli, const Criterion *criterion)
{
    const FamilyType *family = family_of(criterion);
    char why[80];
    snprintf(why, sizeof why, "to --%s, whose order is %g", family->name, family->fixed_order);
    return family->fixed_order > 0 && criterion->order != family->fixed_order
               ? cli_refuse(cli, "order", why)
               : OK;
}

Status cli_check_loss(Cli *cli, const Loss *loss, const Smoothing *smoothing)
{
    if (loss->kind != LOSS_L2 && smoothing->rule == SMOOTH_FIXED && smoothing->value == 0)
        return cli_refuse(cli, "loss",
                          "to interpolation, which leaves no misfit; give --smooth above 0");
    return OK;
}

// Surveys in one unit are seldom thinner than this, and axes in unlike units usually are.
static const double UNLIKE_EXTENTS = 300;

static Status option_rotate(const char *text, void *field, Context *cx)
{
    SCOPED_POOL(pool);
    ScaleSpec *spec = field;
    char *rest = COPY_TEXT(&pool, text);
    bool sound = true;
    for (spec->angle_count = 0; sound && rest && spec->angle_count < 3; spec->angle_count++)
        sound = parse_real(strsep(&rest, "/"), &spec->angles[spec->angle_count], cx) == OK;
    if (!sound || rest || spec->angle_count == 2)
        return FAIL(cx, BAD_CALL, "must be an angle in degrees, or three as A/B/C");
    return OK;
}

const Option SCALE_OPTIONS[] = {
    {0, "scale", "SX/SY...", option_text, offsetof(ScaleSpec, scale),
     "measure smoothness in x/SX, y/SY"},
    {0, "rotate", "A[/B/C]", option_rotate, 0, "turn the axes of --scale, in degrees"},
    {0},
};

Status cli_read_scale(Cli *cli, const ScaleSpec *spec, size_t dim, Anisotropy *anisotropy)
{
    Context *cx = &cli->cx;
    *anisotropy = anisotropy_none(dim);
    if (spec->scale)
        TRY(axes_parse(AXES_STEPS, spec->scale, "--scale", dim, anisotropy->scale, cx));
    if (!spec->angle_count)
        return OK;
    memcpy(anisotropy->angles, spec->angles, spec->angle_count * sizeof *spec->angles);
    if (!anisotropy_angle_count(dim))
        return FAIL(cx, BAD_CALL, "--rotate needs 2 or 3 dimensions, not %zu", dim);
    if (spec->angle_count > anisotropy_angle_count(dim))
        return FAIL(cx, BAD_CALL, "--rotate takes one angle in 2 dimensions, not three");
    if (!cli_given(cli, "scale auto"))
        warning(cx, "--rotate changes nothing without a --scale that differs between the axes");
    return OK;
}

void cli_warn_of_units(Cli *cli, const Space *space)
{
    if (cli_given(cli, "scale auto") || space->geographic)
        return;
    size_t times = 0, plain = 0;
    double least = INFINITY, most = 0;
    for (size_t axis = 0; axis < space->dim; axis++) {
        const double extent = space->high[axis] - space->low[axis];
        if (!(extent > 0))
            continue;
        ++*(space->kind[axis] == AXIS_TIME ? &times : &plain);
        least = fmin(least, extent);
        most = fmax(most, extent);
    }
    const char *remedy = "give --scale";
    for (size_t i = 0; i < cli->options.count; i++)
        if (strcmp(cli->options.options[i]->name, "auto") == 0)
            remedy = "give --scale, or let --auto choose it";
    if (times && plain)
        warning(&cli->cx, "a second along the time axis counts as one unit along the others; %s",
                remedy);
    else if (most > UNLIKE_EXTENTS * least)
        warning(&cli->cx, "the extents of the axes differ %.3g-fold; if their units differ, %s",
                most / least, remedy);
}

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

static Status option_increasing(UNUSED const char *text, void *field, UNUSED Context *cx)
{
    ((Bounds *)field)->direction = 1;
    return OK;
}

static Status option_decreasing(UNUSED const char *text, void *field, UNUSED Context *cx)
{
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
