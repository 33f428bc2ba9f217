// SPDX-License-Identifier: GPL-3.0-or-later
#include "cli/scale_options.h"

#include <math.h>
#include <string.h>

#include "io/text/axes.h"

// Surveys in one unit are seldom thinner than this, and axes in unlike units usually are.
static const double UNLIKE_EXTENTS = 300;

static Status parse_angles(const char *text, double *angles, size_t *count, Context *cx)
{
    char item[64];
    bool sound = true;
    for (*count = 0; sound; text++) {
        const size_t length = strcspn(text, "/");
        snprintf(item, sizeof item, "%.*s", (int)size_min(length, sizeof item), text);
        sound =
            length < sizeof item && *count < 3 && parse_real(item, &angles[(*count)++], cx) == OK;
        if (!*(text += length))
            break;
    }
    return sound && *count != 2
               ? OK
               : FAIL(cx, BAD_CALL, "must be an angle in degrees, or three as A/B/C");
}

static Status option_rotate(const char *text, void *field, Context *cx)
{
    double angles[3];
    size_t count;
    TRY(parse_angles(text, angles, &count, cx));
    return option_text(text, field, cx);
}

const Option SCALE_OPTIONS[] = {
    {0, "scale", "SX/SY...", option_text, offsetof(ScaleSpec, scale),
     "measure smoothness in x/SX, y/SY"},
    {0, "rotate", "A[/B/C]", option_rotate, offsetof(ScaleSpec, rotate),
     "turn the axes of --scale, in degrees"},
    {0},
};

static bool has_option(const Cli *cli, const char *name)
{
    for (size_t i = 0; i < cli->options.count; i++)
        if (strcmp(cli->options.options[i]->name, name) == 0)
            return true;
    return false;
}

Status cli_read_scale(Cli *cli, const ScaleSpec *spec, size_t dim, Anisotropy *anisotropy)
{
    Context *cx = &cli->cx;
    *anisotropy = anisotropy_none(dim);
    if (spec->scale)
        TRY(axes_parse_steps(spec->scale, "--scale", dim, anisotropy->scale, cx));
    if (!spec->rotate)
        return OK;
    size_t count;
    TRY(parse_angles(spec->rotate, anisotropy->angles, &count, cx));
    if (!anisotropy_angle_count(dim))
        return FAIL(cx, BAD_CALL, "--rotate needs 2 or 3 dimensions, not %zu", dim);
    if (count > anisotropy_angle_count(dim))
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
    const char *remedy =
        has_option(cli, "auto") ? "give --scale, or let --auto choose it" : "give --scale";
    if (times && plain)
        warning(&cli->cx, "a second along the time axis counts as one unit along the others; %s",
                remedy);
    else if (most > UNLIKE_EXTENTS * least)
        warning(&cli->cx, "the extents of the axes differ %.3g-fold; if their units differ, %s",
                most / least, remedy);
}
