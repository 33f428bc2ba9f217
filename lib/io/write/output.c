// SPDX-License-Identifier: GPL-3.0-or-later
// What can be written, and by which writer.
#include "io/write/output.h"

#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "io/text/axes.h"
#include "io/write/format.h"
#include "measure/value_map.h"

#define ADDRESS(name) &name##_output,
static const OutputFormat *const FORMATS[] = {OUTPUT_FORMATS(ADDRESS) NULL};

const OutputFormat *output_format_named(const char *name)
{
    const OutputFormat *const *format = FORMATS;
    while (*format && strcmp((*format)->name, name) != 0)
        format++;
    return *format;
}

const OutputFormat *output_format_of(const char *path, const OutputFormat *usual)
{
    const OutputFormat *const *format = FORMATS;
    while (*format && !path_has_ending(path, (*format)->endings))
        format++;
    return usual && path_has_ending(path, usual->endings) ? usual : *format;
}

static Status check_nodata(const OutputSpec *spec, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    if (strlen(spec->nodata) > NODATA_LENGTH_MAX ||
        strpbrk(spec->nodata, format == &csv_output ? " \t\r\n,\"" : " \t\r\n"))
        return FAIL(cx, BAD_CALL, "--nodata must be one word of at most %d characters",
                    NODATA_LENGTH_MAX);
    if (format->nodata == NODATA_NONE)
        return FAIL(cx, BAD_CALL, "--nodata does not apply to --format=%s, whose gaps are %s",
                    format->name, format->gaps);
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
        TRY(axes_parse_region(spec->region, "--region", &(Space){.geographic = true}, cx));
    if (spec->nodes)
        TRY(axes_parse(AXES_COUNTS, spec->nodes, "--nodes", 0, numbers, cx));
    return spec->step ? axes_parse(AXES_STEPS, spec->step, "--step", 0, numbers, cx) : OK;
}

Status output_check_points(const OutputSpec *spec, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    if (spec->parts)
        return FAIL(cx, BAD_CALL,
                    "--part is for grids, and cannot be combined with given points (--at)");
    if (!format->points)
        return FAIL(cx, BAD_CALL, "--format=%s needs a grid, not given points; use -n, -I or -R",
                    format->name);
    return OK;
}

static Status check_call(const OutputSpec *spec, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    if (spec->at && output_asks_grid(spec))
        return FAIL(cx, BAD_CALL,
                    "--%s is for grids, and cannot be combined with given points (--at)",
                    spec->region  ? "region"
                    : spec->nodes ? "nodes"
                                  : "step");
    if (spec->parts && format->dim_most)
        return FAIL(cx, BAD_CALL,
                    "--part cannot be combined with --format=%s, which cat cannot join",
                    format->name);
    if (spec->crs && !format->labelled && !spec->at && !spec->like && !spec->clip)
        return FAIL(cx, BAD_CALL,
                    "--crs does not apply to --format=%s, which cannot hold it; tif and nc can",
                    format->name);
    if (spec->type && !format->labelled)
        return FAIL(cx, BAD_CALL, "--type does not apply to --format=%s; tif and nc have one",
                    format->name);
    if ((spec->header || spec->keep) && !format->coordinates)
        return FAIL(cx, BAD_CALL, "--%s does not apply to --format=%s",
                    spec->keep ? "keep" : "header", format->name);
    if (spec->keep && !spec->at)
        return FAIL(cx, BAD_CALL, "--keep needs a table of points (--at)");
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

static const TableSpec *points_spec(const OutputSpec *spec)
{
    static const TableSpec DEFAULTS = {0};
    return spec->points ? spec->points : &DEFAULTS;
}

// If the open file of `at` is a raster, makes it the spec's `like`.
static Status take_raster(OutputSpec *spec, const InputFormat *format, Source *source, Pool *pool,
                          Context *cx)
{
    if (!format->read)
        return output_check_points(spec, cx);
    RasterData *const raster = NEW(pool, RasterData, 1);
    spec->like = raster;
    spec->at = NULL;
    return format_read(format,
                       &(RasterJob){source, points_spec(spec), false, pool, .raster = raster}, cx);
}

Status output_open(OutputSpec *spec, Pool *pool, Context *cx)
{
    TRY(check_call(spec, cx));

    if (spec->clip) {
        Lines *const lines = NEW(pool, Lines, 1);
        TRY(lines_read(spec->clip, spec->layer, pool, lines, cx));
        spec->outline = lines;
    }
    // A pipe is not opened yet, as its writer may be waiting for the samples to be read.
    struct stat file;
    if (!spec->at || strcmp(spec->at, "-") == 0 || stat(spec->at, &file) != 0 ||
        !S_ISREG(file.st_mode))
        return OK;
    SCOPED_SOURCE(source);
    TRY(source_open(&source, spec->at, cx));
    const InputFormat *format = format_identify(&source, points_spec(spec));
    // A GIS file may hold points, which only reader_open finds out.
    return format == &gdal_input ? OK : take_raster(spec, format, &source, pool, cx);
}

Status output_polygons(const OutputSpec *spec, const Space *space, Pool *pool,
                       const Polygons **polygons, Context *cx)
{
    *polygons = NULL;
    if (!spec->outline)
        return OK;
    if (space->dim < 2)
        return FAIL(cx, BAD_CALL, "--clip needs two coordinates, and a curve has one");
    Polygons *const built = NEW(pool, Polygons, 1);
    *polygons = built;
    Space placed = *space;
    placed.crs = spec->crs ? spec->crs : space->crs;
    return polygons_build(spec->outline, &placed, pool, built, cx);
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

// Covariates are the bands of their names, or failing that all the bands, in order.
static Status find_covariates(const Space *space, OutputPlan *plan, Context *cx)
{
    const RasterData *raster = plan->spec->like;
    if (!raster)
        return FAIL(cx, BAD_CALL,
                    "the function needs the covariate %s at each node; give a raster or a table "
                    "that has it with --at",
                    space->name[space->dim]);
    const char *lacking = NULL;
    size_t found = 0;
    for (size_t k = 0; k < space->covariates; k++) {
        const char *const name = space->name[space->dim + k];
        const bool numbered = !name[strspn(name, "0123456789")]; // by its column in the samples
        plan->bands[k] = numbered
                             ? raster->components
                             : find_band(name, strlen(name), raster->components, raster->bands);
        found += plan->bands[k] < raster->components;
        lacking = plan->bands[k] < raster->components ? lacking : name;
    }
    if (lacking &&
        ((found && !points_spec(plan->spec)->band) || raster->components != space->covariates))
        return FAIL(cx, BAD_DATA,
                    "the raster of --at has no band named %s, and its %zu band%s cannot stand for "
                    "the %zu covariate%s in order; pick with --band",
                    lacking, raster->components, plural(raster->components), space->covariates,
                    plural(space->covariates));
    for (size_t k = 0; lacking && k < space->covariates; k++)
        plan->bands[k] = k;
    return OK;
}

static Status make_plan(const OutputSpec *spec, const Space *space, bool errors, Pool *pool,
                        OutputPlan *plan, Context *cx)
{
    const OutputFormat *format = output_format(spec);
    TRY(check_call(spec, cx));
    if (spec->mask.max_gap > 0 && space->dim > 1)
        return FAIL(cx, BAD_CALL, "--max-gap is for curves, and the function has %zu coordinates%s",
                    space->dim, spec->mask.distance > 0 || spec->mask.hull ? "" : "; use --mask");
    if (spec->legend && spec->legend->by && format->held)
        return FAIL(cx, BAD_CALL,
                    "--format=%s cannot hold the groups of --by; a table, nc and tif can",
                    format->name);
    if (spec->legend && spec->legend->by && spec->parts)
        return FAIL(cx, BAD_CALL, "--part does not apply to the groups of --by");
    *plan = (OutputPlan){spec, space, .errors = errors};
    const Status parsed = (spec->statistics ? measure_parse_outputs : measure_parse_list)(
        spec->measures ? spec->measures : "value", space->dim, pool, &plan->measures, cx);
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
    const bool plane = format->dim_most == 2;
    if (plane ? space->dim != 2 : format->dim_most && space->dim > format->dim_most)
        return FAIL(cx, BAD_CALL, "--format=%s needs %s%zu dimensions, not %zu", format->name,
                    plane ? "" : "at most ", format->dim_most, space->dim);
    TRY(nodes_plan(spec, space, &plan->nodes, cx));
    if (spec->like && plane)
        TRY(raster_require_even(spec->like, space->dim, "this format", cx));

    if (space->covariates)
        TRY(find_covariates(space, plan, cx));
    if (format->check)
        TRY(format->check(plan, cx));
    if (format->labelled)
        TRY(labels_plan(plan, pool, cx));
    const double bytes = (double)plan->nodes.end * (double)(plan->width * sizeof(double));
    return format->held ? memory_require(bytes, "a grid in this format", cx) : OK;
}

Status output_check(const OutputSpec *spec, const Space *space, Context *cx)
{
    SCOPED_POOL(pool);
    OutputPlan plan;
    TRY(output_polygons(spec, space, &pool, &(const Polygons *){0}, cx));
    return make_plan(spec, space, false, &pool, &plan, cx);
}

// The first group's space, widened to hold the others: on the globe, each in the nearest turn.
static Status join_spaces(size_t count, const Group *groups, Space *space, Context *cx)
{
    *space = groups->function.space;
    for (const Group *group = groups + 1; group < groups + count; group++) {
        const Space *own = &group->function.space;
        if (!group->fitted)
            continue;
        if (own->dim != space->dim || own->covariates != space->covariates ||
            own->components != space->components)
            return FAIL(cx, BAD_DATA, "the groups of this model do not have the same axes");
        const double turn =
            space->geographic
                ? 360 * round((*own->low + *own->high - *space->low - *space->high) / 720)
                : 0;
        for (size_t axis = 0; axis < space->dim; axis++) {
            space->low[axis] = fmin(space->low[axis], own->low[axis] - (axis ? 0 : turn));
            space->high[axis] = fmax(space->high[axis], own->high[axis] - (axis ? 0 : turn));
        }
        space->values.count = size_min(space->values.count, own->values.count);
        for (size_t k = 0; k < space->values.count; k++)
            range_widen(&space->values, k, 2, (double[]){own->values.low[k], own->values.high[k]},
                        1);
    }
    return OK;
}

static void warn_of_places(const Evaluator *evaluator, Context *cx)
{
    enum { FAR = 3 }; // times the extent
    const OutputSpec *spec = evaluator->plan->spec;
    const Space *space = evaluator->plan->space;
    const double extent = fmax(space->high[0] - space->low[0], space->high[1] - space->low[1]);
    if (isfinite(evaluator->nearest) && extent > 0 && evaluator->nearest > FAR * extent &&
        !space->geographic)
        warning(cx,
                "every point lies far from the samples, which span %.6g to %.6g and %.6g to %.6g; "
                "are they in other units, or in another order?",
                space->low[0], space->high[0], space->low[1], space->high[1]);
    if (spec->outline && !evaluator->kept && !spec->parts)
        warning(
            cx,
            "--clip leaves nothing: are the polygons of %s in other units, or in another order?",
            spec->outline->name);
    if (spec->verbatim && spec->source->crs && output_format(spec)->dim_most &&
        !output_format(spec)->labelled)
        warning(cx, "the reference system is lost in this format; tif and nc keep it");
}

Status output_write(const OutputSpec *given, const Function *function, Context *cx)
{
    SCOPED_POOL(pool);
    return output_write_groups(given, 1, &(Group){.fitted = true, *function, &pool}, cx);
}

Status output_write_groups(const OutputSpec *given, size_t count, Group *groups, Context *cx)
{
    SCOPED_POOL(pool);
    SCOPED_READER(reader);
    OutputSpec spec = *given;
    OutputPlan plan;
    Space space;
    size_t first = 0;
    while (!groups[first].fitted)
        first++;
    const bool errors = groups[first].function.errors;
    TRY(join_spaces(count - first, groups + first, &space, cx));
    space.crs = spec.crs ? spec.crs : space.crs;
    if (spec.crs && isfinite(*space.high - *space.low) && *space.high > *space.low)
        TRY(crs_check(&space, cx));
    TRY(output_polygons(&spec, &space, &pool, &spec.mask.polygons, cx));
    TableSpec points = *points_spec(&spec);
    points.layer_shared = spec.clip || !points.layer;
    points.keep = spec.keep, points.layer = spec.layer;
    if (!points.by && spec.legend && spec.legend->by)
        points.by = spec.legend->by, points.by_name = true;
    if (spec.at) {
        TRY(make_plan(&spec, &space, errors, &pool, &plan, cx));
        TRY(reader_open(&reader, spec.at, &points, &space, true, cx));
        TRY(take_raster(&spec, reader.format, &reader.source, &pool, cx));
    }
    TRY(make_plan(&spec, &space, errors, &pool, &plan, cx));
    SCOPED_REPROJECTION(moving);
    if (spec.like && (!spec.verbatim || spec.motion))
        TRY(reprojection_create(spec.like->crs, &space, &moving, cx));
    Evaluator evaluator = {&plan, count, groups, .moving = moving};
    TRY(evaluator_start(&evaluator, first, &pool, cx));
    TRY(spec.at ? write_points(&evaluator, &reader, cx)
                : output_format(&spec)->write_grid(&evaluator, cx));
    warn_of_places(&evaluator, cx);
    warn_of_overshoot(&space, &evaluator.written, &spec.remedies, cx);
    if (evaluator.undefined && !spec.verbatim)
        warning(cx, "%zu value%s written as %s: the measure%s does not exist there",
                evaluator.undefined, evaluator.undefined == 1 ? " is" : "s are",
                style_of(&spec, NULL).nodata, plan.errors ? ", or its standard error," : "");
    return OK;
}
