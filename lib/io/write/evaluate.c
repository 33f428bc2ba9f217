// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/format.h"

#include "measure/function.h"
#include "measure/value_map.h"

// Runs are long enough for a method to spread over its threads, and take a few megabytes.
enum { RUN_POINTS = 1 << 16, RUN_NUMBERS = 1 << 19, RUN_LEAST = 64 };

static size_t point_size(const Space *space)
{
    return space->dim + space->covariates;
}

size_t evaluate_width(const MeasureList *measures, size_t components, bool errors)
{
    size_t width = 0;
    for (size_t m = 0; m < measures->count; m++)
        width += measure_width(&measures->items[m], components);
    return errors ? 2 * width : width;
}

Status evaluator_make_room(Evaluator *evaluator, size_t room, Pool *pool, Context *cx)
{
    const Space *space = evaluator->plan->space;
    evaluator->room = room;
    evaluator->points = NEW_UNSET(pool, double, room, point_size(space));
    evaluator->part = NEW_UNSET(pool, double, room, space->components);
    evaluator->wanted = NEW(pool, bool, 1 + space->components, room);
    return OK;
}

static Status leave_empty(size_t count, double *values)
{
    for (size_t i = 0; i < count; i++)
        values[i] = NAN;
    return OK;
}

// Applies the mask. If `packing`, brings the points that are still wanted to the front, and returns
// their number.
static size_t select_points(Evaluator *evaluator, size_t count, bool packing)
{
    const Space *space = evaluator->plan->space;
    const Mask *mask = evaluator->group->mask;
    const size_t dim = point_size(space);
    double *const points = evaluator->points;
    bool *const wanted = evaluator->wanted;
    mask_apply(mask, count, points, dim, wanted);
    for (size_t c = 0; mask->channels && c < space->components; c++)
        mask_apply(&mask->channels[c], count, points, dim,
                   memcpy(wanted + (c + 1) * count, wanted, count));
    evaluator->kept += memchr(wanted, true, count) != NULL;
    const bool *const gap = memchr(wanted, false, count);
    size_t kept = gap ? (size_t)(gap - wanted) : count;
    for (size_t i = kept; i < count && packing; i++)
        if (wanted[i])
            memcpy(points + dim * kept++, points + dim * i, dim * sizeof(double));
    return kept;
}

// Spreads one measure's `size` numbers at each point over rows of `width`. The part has all the
// points if `complete`, and otherwise only those that are wanted.
static Status spread(Evaluator *evaluator, const Measure *measure, size_t count, size_t size,
                     bool complete, size_t width, double *values, Context *cx)
{
    const double *part = evaluator->part;
    if (size == width && !memchr(evaluator->wanted, false, count)) {
        size_t finite = 0;
        while (finite < count * size && fabs(part[finite]) <= DBL_MAX)
            finite++;
        memcpy(values, part, finite * sizeof *part);
        if (finite == count * size)
            return OK;
    }
    for (size_t i = 0; i < count; i++, values += width) {
        const bool wanted = evaluator->wanted[i];
        for (size_t c = 0; c < size; c++) {
            values[c] = wanted ? part[c] : NAN;
            if (!wanted || fabs(part[c]) <= DBL_MAX)
                continue;
            if (isinf(part[c]))
                return FAIL(cx, BAD_DATA,
                            "\"%.80s\" overflows at some of the points; rescale the data, or keep "
                            "nearer to them",
                            measure->text);
            evaluator->undefined++;
        }
        part += wanted || complete ? size : 0;
    }
    return OK;
}

// A sum over components is empty where any of them is.
static void mask_channels(const Evaluator *evaluator, const Measure *measure, size_t count,
                          size_t width, double *values)
{
    const bool picks = measure_components(measure) > 0;
    for (size_t k = 0; k < (picks ? measure->count : evaluator->function->space.components); k++) {
        const size_t c = picks ? (size_t)measure->terms[k].component : k;
        for (size_t i = 0; i < count; i++)
            if (!evaluator->wanted[(c + 1) * count + i])
                values[i * width + (picks ? 0 : c)] = NAN;
    }
}

// `grid` is given if the values are to be asked for by nodes.
static Status evaluate(Evaluator *evaluator, const MeasureList *measures, const Grid *grid,
                       size_t first, size_t count, double *values, Context *cx)
{
    const Function *f = evaluator->function;
    const size_t dim = point_size(&f->space);
    const bool may_lack =
        evaluator->plan->spec->at || evaluator->moving.transformation || f->space.covariates;
    for (size_t i = 0; may_lack && i < count * dim; i++)
        if (isnan(evaluator->points[i]))
            evaluator->wanted[i / dim] = false;
    const size_t kept = select_points(evaluator, count, !grid || f->errors);
    const size_t width = evaluate_width(measures, f->space.components, f->errors);
    for (size_t k = 0; k < (f->errors ? 2 : 1) * measures->count; k++) {
        const bool error = f->errors && k >= measures->count, by_nodes = grid && !error;
        const Measure *measure = &measures->items[error ? k - measures->count : k];
        const size_t size = measure_width(measure, f->space.components);
        const Query query = by_nodes ? (Query){count, .grid = grid, first}
                                     : (Query){kept, evaluator->points, .errors = error};
        if (query.count)
            TRY(function_answer(f, measure, &query, evaluator->part, cx));
        TRY(spread(evaluator, measure, count, size, by_nodes, width, values, cx));
        if (evaluator->group->mask->channels)
            mask_channels(evaluator, measure, count, width, values);
        if (!error && f->space.values.count)
            range_take(&evaluator->written, measure, f->space.components, count, values, width);
        values += size;
    }
    return OK;
}

static void note_distances(Evaluator *evaluator, size_t count, size_t stride)
{
    const Space *space = evaluator->plan->space;
    for (const double *p = evaluator->points;
         space->dim > 1 && evaluator->nearest > 0 && p < evaluator->points + count * stride;
         p += stride)
        evaluator->nearest =
            fmin(evaluator->nearest, fmax(fmax(space->low[0] - p[0], p[0] - space->high[0]),
                                          fmax(space->low[1] - p[1], p[1] - space->high[1])));
}

Status evaluate_points(Evaluator *evaluator, const MeasureList *measures, size_t count,
                       double *values, Context *cx)
{
    const OutputPlan *plan = evaluator->plan;
    if (!evaluator->function)
        return leave_empty(count * evaluate_width(measures, plan->space->components, plan->errors),
                           values);
    memset(evaluator->wanted, true, count);
    note_distances(evaluator, count, point_size(plan->space));
    return evaluate(evaluator, measures, NULL, 0, count, values, cx);
}

// Puts the raster's covariates after each node's coordinates.
static void add_covariates(Evaluator *evaluator, size_t first, size_t count)
{
    const Space *space = &evaluator->function->space;
    const RasterData *raster = evaluator->plan->spec->like;
    for (size_t i = count; i-- > 0;) {
        double *const point = evaluator->points + i * point_size(space);
        memmove(point, evaluator->points + i * space->dim, space->dim * sizeof *point);
        for (size_t k = 0; k < space->covariates; k++)
            point[space->dim + k] =
                raster->values[evaluator->plan->bands[k] * raster->size + first + i];
    }
}

static Status evaluate_run(Evaluator *evaluator, size_t first, size_t count, double *values,
                           Context *cx)
{
    const OutputPlan *plan = evaluator->plan;
    const OutputSpec *spec = plan->spec;
    const Function *f = evaluator->function;
    if (!f)
        return leave_empty(count * plan->width, values);
    if (evaluator->group->held) {
        memcpy(values, evaluator->group->held + first * plan->width,
               count * plan->width * sizeof *values);
        return OK;
    }
    // A copy has its own holes.
    const RasterData *like = spec->verbatim && !spec->motion ? NULL : spec->like;
    const bool by_nodes = f->takes != POINTS_ALONE && !f->space.covariates &&
                          !evaluator->moving.transformation &&
                          (!plan->nodes.uneven || f->takes == NODES_ALONE);
    if (!by_nodes || f->errors || mask_needs_sites(&spec->mask) || spec->mask.polygons)
        nodes_list(&plan->nodes, first, count, evaluator->points);
    memset(evaluator->wanted, true, count);
    for (size_t i = 0; like && i < count; i++)
        evaluator->wanted[i] = raster_has_data(like, first + i);
    reproject(&evaluator->moving, count, evaluator->points, f->space.dim);
    if (like && (!by_nodes || f->errors))
        note_distances(evaluator, count, f->space.dim);
    if (like && f->space.covariates)
        add_covariates(evaluator, first, count);
    return evaluate(evaluator, &plan->measures, by_nodes ? &plan->nodes.grid : NULL, first, count,
                    values, cx);
}

Status evaluator_select(Evaluator *evaluator, size_t index, bool onward, Context *cx)
{
    const OutputPlan *plan = evaluator->plan;
    if (onward && index > 0)
        pool_free(evaluator->groups[index - 1].pool);
    Group *group = evaluator->group =
        index < evaluator->group_count ? &evaluator->groups[index] : NULL;
    const Function *function = evaluator->function =
        group && group->fitted ? &group->function : NULL;
    if (!function || group->mask)
        return OK;
    group->mask = NEW(group->pool, Mask, 1);
    TRY(mask_build(&plan->spec->mask, function, group->pool, group->mask, cx));
    const bool uniform =
        !plan->spec->at && !plan->nodes.uneven && !evaluator->moving.transformation;
    const Workload workload = {uniform ? &plan->nodes.grid : NULL, &plan->measures};
    if (function->prepare)
        TRY(function->prepare(function->self, &workload, cx));
    if (!function->whole || plan->spec->at)
        return OK;
    double *held = NEW(group->pool, double, plan->nodes.end, plan->width);
    TRY(evaluate_run(evaluator, 0, plan->nodes.end, held, cx));
    group->held = held;
    return OK;
}

Status evaluator_start(Evaluator *evaluator, size_t first, Pool *pool, Context *cx)
{
    const OutputPlan *plan = evaluator->plan;
    const size_t numbers = plan->space->dim + size_max(plan->width, plan->space->components);
    const size_t room = size_max(RUN_LEAST, size_min(RUN_NUMBERS / numbers, RUN_POINTS));
    const bool holds = evaluator->groups[first].function.whole && !plan->spec->at;
    TRY(evaluator_make_room(evaluator, holds ? size_max(plan->nodes.end, room) : room, pool, cx));
    evaluator->room = room;
    evaluator->nearest = INFINITY;
    return evaluator_select(evaluator, first, false, cx);
}

Status evaluate_nodes(Evaluator *evaluator, size_t first, size_t count, double *values, Context *cx)
{
    const Nodes *nodes = &evaluator->plan->nodes;
    const double before = (double)(evaluator->group - evaluator->groups);
    for (size_t done = 0; done < count; done += evaluator->room) {
        const double share =
            (double)(first + done - nodes->first) / (double)(nodes->end - nodes->first);
        progress(cx, "evaluating", (before + share) / (double)evaluator->group_count, NAN);
        TRY(evaluate_run(evaluator, first + done, size_min(evaluator->room, count - done),
                         values + done * evaluator->plan->width, cx));
    }
    return OK;
}

Status evaluate_whole(Evaluator *evaluator, bool north_first, Pool *pool, HeldGrid *held,
                      Context *cx)
{
    const size_t *nodes = evaluator->plan->nodes.grid.nodes, width = evaluator->plan->width;
    double *const values = NEW(pool, double, nodes[0], nodes[1], width);
    const size_t line = nodes[0] * width, total = line * nodes[1];
    TRY(evaluate_nodes(evaluator, 0, nodes[0] * nodes[1], values, cx));
    ValueRange range = {0};
    range_widen(&range, 0, total, values, 1);
    if (north_first)
        flip_axis((size_t[]){line, nodes[1]}, 1, total, values);
    *held = (HeldGrid){nodes[0], nodes[1], width, values, *range.low, *range.high};
    return OK;
}
