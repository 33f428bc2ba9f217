// SPDX-License-Identifier: GPL-3.0-or-later
// What can be written, and by which writer.
#include "io/write/output.h"

#include <errno.h>
#include <strings.h>
#include <unistd.h>

#include "io/text/axes.h"
#include "io/write/parallel_text.h"
#include "io/write/picture.h"
#include "io/write/style.h"
#include "io/write/write.h"

static const struct {
    const char *name;
    bool binary;
    bool raster; // two-dimensional and under a header, so parts cannot be joined
    bool points; // can hold points that are not on a grid
} FORMATS[] = {
    [FORMAT_TABLE] = {"table", false, false, true},
    [FORMAT_MATRIX] = {"matrix", false, false, false},
    [FORMAT_ASC] = {"asc", false, true, false},
    [FORMAT_PGM] = {"pgm", true, true, false},
    [FORMAT_PNG] = {"png", true, true, false},
    [FORMAT_F64] = {"f64", true, false, true},
};

bool output_asks_grid(const OutputSpec *spec)
{
    return spec->region || spec->nodes || spec->step;
}

static Status check_nodata(const OutputSpec *spec, Context *cx)
{
    const char *const format = FORMATS[spec->format].name;
    if (strlen(spec->nodata) > NODATA_LENGTH_MAX || strpbrk(spec->nodata, " \t\r\n"))
        return FAIL(cx, BAD_CALL, "--nodata must be one word of at most %d characters",
                    NODATA_LENGTH_MAX);
    if (spec->format == FORMAT_PNG)
        return FAIL(cx, BAD_CALL,
                    "--nodata does not apply to --format=png, where gaps are transparent");
    if (spec->format != FORMAT_TABLE && spec->format != FORMAT_MATRIX &&
        isnan(style_nodata(spec)) &&
        !(spec->format != FORMAT_PGM && strcasecmp(spec->nodata, "nan") == 0))
        return FAIL(cx, BAD_CALL, "--nodata must be a number for --format=%s", format);
    return OK;
}

// The lists that describe a grid, as far as they can be checked without the dimension.
static Status check_lists(const OutputSpec *spec, Context *cx)
{
    double numbers[DIM_MAX];
    if (spec->nodes && spec->step)
        return FAIL(cx, BAD_CALL, "--nodes cannot be combined with --step");
    if (spec->region)
        TRY(axes_parse_region(spec->region, "--region", &(Space){0}, cx));
    if (spec->nodes)
        TRY(axes_parse_counts(spec->nodes, "--nodes", 0, numbers, cx));
    return spec->step ? axes_parse_steps(spec->step, "--step", 0, numbers, cx) : OK;
}

Status output_check_call(const OutputSpec *spec, Context *cx)
{
    const char *const format = FORMATS[spec->format].name;
    const char *const grid_option = spec->region  ? "region"
                                    : spec->nodes ? "nodes"
                                    : spec->step  ? "step"
                                    : spec->parts ? "part"
                                                  : NULL;
    if (spec->at && grid_option)
        return FAIL(cx, BAD_CALL,
                    "--%s is for grids, and cannot be combined with given points (--at)",
                    grid_option);
    if (spec->at && !FORMATS[spec->format].points)
        return FAIL(cx, BAD_CALL, "--format=%s needs a grid, not given points; use -n, -I or -R",
                    format);
    if (spec->parts && FORMATS[spec->format].raster)
        return FAIL(cx, BAD_CALL,
                    "--part cannot be combined with --format=%s, which cat cannot join", format);
    if (spec->precision && FORMATS[spec->format].binary)
        return FAIL(cx, BAD_CALL, "--precision does not apply to --format=%s", format);
    if (spec->nodata)
        TRY(check_nodata(spec, cx));
    TRY(check_lists(spec, cx));
    if (FORMATS[spec->format].binary && isatty(STDOUT_FILENO))
        return FAIL(cx, BAD_CALL, "--format=%s is binary; send it to a file or a pipe", format);
    if (spec->at && strcmp(spec->at, "-") != 0 && access(spec->at, R_OK) != 0)
        return FAIL(cx, IO_FAILED, "%s: %s", spec->at, strerror(errno));
    return OK;
}

typedef struct {
    MeasureList measures;
    Nodes nodes; // unless the spec has points
} Plan;

static Status check_raster(const OutputSpec *spec, const Plan *plan, size_t width, Context *cx)
{
    const Grid *grid = &plan->nodes.grid;
    if (spec->format == FORMAT_ASC && grid->nodes[0] > 1 && grid->nodes[1] > 1 &&
        fabs(grid->step[0] - grid->step[1]) > STEP_SLACK * grid->step[0])
        return FAIL(cx, BAD_CALL,
                    "--format=asc needs equal steps, not %.10g and %.10g; give one with -I",
                    grid->step[0], grid->step[1]);
    const unsigned white = picture_white(picture_full_scale(spec, &plan->measures));
    const double gap = style_nodata(spec);
    if (spec->format == FORMAT_PGM && spec->nodata && (gap < 0 || gap > white || gap != floor(gap)))
        return FAIL(cx, BAD_CALL, "--nodata for --format=pgm is a grey level from 0 to %u", white);
    return memory_require((double)plan->nodes.end * (double)(width * sizeof(double)),
                          "a grid in this format", cx);
}

static Status check_format(const OutputSpec *spec, const Space *space, const Plan *plan,
                           bool errors, Context *cx)
{
    const size_t width = evaluate_width(&plan->measures, space->components, errors);
    const bool fits = spec->format == FORMAT_PNG ? width <= CHANNELS_MAX
                                                 : spec->format == FORMAT_PGM && width == 3;
    const bool channels = fits && !errors && picture_full_scale(spec, &plan->measures) > 0;
    if (width > 1 && !FORMATS[spec->format].points && !channels)
        return FAIL(cx, BAD_CALL, "--format=%s holds one number a node, not %zu; %s",
                    FORMATS[spec->format].name, width,
                    errors ? "write errors as a table" : "choose one with -e, as in -e 'value[1]'");
    return FORMATS[spec->format].raster ? check_raster(spec, plan, width, cx) : OK;
}

static Status make_plan(const OutputSpec *spec, const Space *space, bool errors, Pool *pool,
                        Plan *plan, Context *cx)
{
    TRY(output_check_call(spec, cx));
    const Status parsed = measure_parse_list(spec->measures ? spec->measures : "value", space->dim,
                                             pool, &plan->measures, cx);
    if (parsed != OK)
        return FAIL(cx, parsed, "--eval: %s", cx->message);
    for (size_t m = 0; m < plan->measures.count; m++)
        if (measure_components(&plan->measures.items[m]) > space->components)
            return FAIL(cx, BAD_CALL, "--eval picks component %zu, but the value has %zu",
                        measure_components(&plan->measures.items[m]), space->components);
    if (spec->at && spec->points && spec->points->dim && spec->points->dim != space->dim)
        return FAIL(cx, BAD_CALL, "--dim is %zu, but the function has %zu coordinates",
                    spec->points->dim, space->dim);
    if (spec->at)
        return OK;
    if (FORMATS[spec->format].raster && space->dim != 2)
        return FAIL(cx, BAD_CALL, "--format=%s needs 2 dimensions, not %zu",
                    FORMATS[spec->format].name, space->dim);
    TRY(nodes_plan(spec, space, &plan->nodes, cx));
    return check_format(spec, space, plan, errors, cx);
}

Status output_check(const OutputSpec *spec, const Space *space, Context *cx)
{
    SCOPED_POOL(pool);
    Plan plan;
    return make_plan(spec, space, false, &pool, &plan, cx);
}

Status output_write(const OutputSpec *spec, const Function *function, Context *cx)
{
    SCOPED_POOL(pool);
    Plan plan;
    Evaluator evaluator;
    TRY(make_plan(spec, &function->space, function->errors, &pool, &plan, cx));
    TRY(evaluator_start(&evaluator, spec, function, &plan.measures,
                        spec->at ? NULL : &plan.nodes.grid, &pool, cx));
    if (spec->at)
        TRY(write_points(&evaluator, cx));
    else
        TRY((FORMATS[spec->format].raster ? write_raster : write_grid)(&evaluator, &plan.nodes,
                                                                       cx));
    evaluator_finish(&evaluator, cx);
    return OK;
}

typedef struct {
    Style style;
    size_t dim, width;
    const double *points, *values;
} Listing;

static char *format_listing(const void *self, size_t first, size_t end, char *out)
{
    const Listing *list = self;
    for (size_t i = first; i < end; i++)
        out = style_row(&list->style, out, list->dim, list->points + i * list->dim, list->width,
                        list->values + i * list->width);
    return out;
}

Status output_rows(FILE *out, const Space *space, size_t precision, size_t count,
                   const double *points, size_t width, const double *values, Context *cx)
{
    const Listing list = {style_of(&(OutputSpec){.precision = precision}, space->kind), space->dim,
                          width, points, values};
    return print_items(out, count, (space->dim + width) * FIELD_ROOM, format_listing, &list, cx);
}
