// SPDX-License-Identifier: GPL-3.0-or-later
// What can be written, and by which writer.
#include "io/write/output.h"

#include <errno.h>
#include <strings.h>
#include <unistd.h>

#include "io/text/axes.h"
#include "io/write/format.h"
#include "io/write/parallel_text.h"
#include "io/write/style.h"

static Status check_nodata(const OutputSpec *spec, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    if (strlen(spec->nodata) > NODATA_LENGTH_MAX || strpbrk(spec->nodata, " \t\r\n"))
        return FAIL(cx, BAD_CALL, "--nodata must be one word of at most %d characters",
                    NODATA_LENGTH_MAX);
    if (format->nodata == NODATA_NONE)
        return FAIL(cx, BAD_CALL,
                    "--nodata does not apply to --format=%s, where gaps are transparent",
                    format->name);
    if (format->nodata != NODATA_WORD && isnan(style_nodata(spec)) &&
        !(format->nodata == NODATA_REAL && strcasecmp(spec->nodata, "nan") == 0))
        return FAIL(cx, BAD_CALL, "--nodata must be a number for --format=%s", format->name);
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
    const OutputFormat *format = output_format(spec);
    const char *const grid_option = spec->region  ? "region"
                                    : spec->nodes ? "nodes"
                                    : spec->step  ? "step"
                                    : spec->parts ? "part"
                                                  : NULL;
    if (spec->at && grid_option)
        return FAIL(cx, BAD_CALL,
                    "--%s is for grids, and cannot be combined with given points (--at)",
                    grid_option);
    if (spec->at && !format->points)
        return FAIL(cx, BAD_CALL, "--format=%s needs a grid, not given points; use -n, -I or -R",
                    format->name);
    if (spec->parts && format->held)
        return FAIL(cx, BAD_CALL,
                    "--part cannot be combined with --format=%s, which cat cannot join",
                    format->name);
    if (spec->precision && format->binary)
        return FAIL(cx, BAD_CALL, "--precision does not apply to --format=%s", format->name);
    if (spec->nodata)
        TRY(check_nodata(spec, cx));
    TRY(check_lists(spec, cx));
    if (format->binary && isatty(STDOUT_FILENO))
        return FAIL(cx, BAD_CALL, "--format=%s is binary; send it to a file or a pipe",
                    format->name);
    if (spec->at && strcmp(spec->at, "-") != 0 && access(spec->at, R_OK) != 0)
        return FAIL(cx, IO_FAILED, "%s: %s", spec->at, strerror(errno));
    return OK;
}

Status format_check_single(const OutputPlan *plan, Context *cx)
{
    if (plan->width == 1)
        return OK;
    return FAIL(cx, BAD_CALL, "--format=%s holds one number a node, not %zu; %s",
                output_format(plan->spec)->name, plan->width,
                plan->errors ? "write errors as a table"
                             : "choose one with -e, as in -e 'value[1]'");
}

static Status make_plan(const OutputSpec *spec, const Space *space, bool errors, Pool *pool,
                        OutputPlan *plan, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    TRY(output_check_call(spec, cx));
    *plan = (OutputPlan){spec, .errors = errors};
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
    plan->width = evaluate_width(&plan->measures, space->components, errors);
    if (spec->at)
        return OK;
    if (format->held && space->dim != 2)
        return FAIL(cx, BAD_CALL, "--format=%s needs 2 dimensions, not %zu", format->name,
                    space->dim);
    TRY(nodes_plan(spec, space, &plan->nodes, cx));
    if (format->check)
        TRY(format->check(plan, cx));
    const double bytes = (double)plan->nodes.end * (double)(plan->width * sizeof(double));
    return format->held ? memory_require(bytes, "a grid in this format", cx) : OK;
}

Status output_check(const OutputSpec *spec, const Space *space, Context *cx)
{
    SCOPED_POOL(pool);
    OutputPlan plan;
    return make_plan(spec, space, false, &pool, &plan, cx);
}

Status output_write(const OutputSpec *spec, const Function *function, Context *cx)
{
    SCOPED_POOL(pool);
    OutputPlan plan;
    Evaluator evaluator;
    TRY(make_plan(spec, &function->space, function->errors, &pool, &plan, cx));
    TRY(evaluator_start(&evaluator, &plan, function, &pool, cx));
    TRY((spec->at ? write_points : output_format(spec)->write_grid)(&evaluator, cx));
    if (evaluator.undefined)
        warning(cx, "%zu value%s written as %s: the measure does not exist there",
                evaluator.undefined, evaluator.undefined == 1 ? " is" : "s are",
                style_of(spec, NULL).nodata);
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
