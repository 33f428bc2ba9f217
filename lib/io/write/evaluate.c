// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/evaluate.h"

#include "measure/range.h"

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
    evaluator->room = evaluator->capacity = room;
    evaluator->points = NEW_UNSET(pool, double, room, point_size(space));
    evaluator->part = NEW_UNSET(pool, double, room, space->components);
    evaluator->wanted = NEW(pool, bool, 1 + space->components, room);
    return OK;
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
    const Workload workload = {plan->spec->at || plan->nodes.uneven ||
                                       evaluator->moving->transformation
                                   ? NULL
                                   : &plan->nodes.grid,
                               &plan->measures};
    if (function->prepare)
        TRY(function->prepare(function->self, &workload, cx));
    if (!function->whole || plan->spec->at)
        return OK;
    double *held = NEW(group->pool, double, plan->nodes.end, plan->width);
    TRY(evaluate_nodes(evaluator, 0, plan->nodes.end, held, cx));
    group->held = held;
    return OK;
}

Status evaluator_start(Evaluator *evaluator, const OutputPlan *plan, size_t count, Group *groups,
                       const Reprojection *moving, Pool *pool, Context *cx)
{
    const Space *space = plan->space;
    const size_t room = size_max(
        RUN_LEAST, size_min(RUN_NUMBERS / (space->dim + size_max(plan->width, space->components)),
                            RUN_POINTS));
    size_t first = 0;
    while (!groups[first].fitted)
        first++;
    const bool holds = groups[first].function.whole && !plan->spec->at;
    *evaluator = (Evaluator){.plan = plan, count, groups, .moving = moving, .nearest = INFINITY};
    TRY(evaluator_make_room(evaluator, holds ? size_max(plan->nodes.end, room) : room, pool, cx));
    evaluator->room = room;
    return evaluator_select(evaluator, first, false, cx);
}

static Status leave_empty(size_t count, double *values)
{
    for (size_t i = 0; i < count; i++)
        values[i] = NAN;
    return OK;
}

// Applies the mask. If `moving`, brings the points that are still wanted to the front, and returns
// their number.
static size_t select_points(Evaluator *evaluator, size_t count, bool moving)
{
    const size_t dim = point_size(&evaluator->function->space);
    double *const points = evaluator->points;
    mask_apply(evaluator->group->mask, count, points, dim, evaluator->wanted);
    for (size_t c = 0;
         evaluator->group->mask->channels && c < evaluator->function->space.components; c++)
        mask_apply(
            &evaluator->group->mask->channels[c], count, points, dim,
            memcpy(evaluator->wanted + (c + 1) * evaluator->capacity, evaluator->wanted, count));
    evaluator->kept += memchr(evaluator->wanted, true, count) != NULL;
    const bool *const gap = memchr(evaluator->wanted, false, count);
    size_t kept = gap ? (size_t)(gap - evaluator->wanted) : count;
    for (size_t i = kept; i < count && moving; i++)
        if (evaluator->wanted[i])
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
            if (!evaluator->wanted[(c + 1) * evaluator->capacity + i])
                values[i * width + (picks ? 0 : c)] = NAN;
    }
}

// `grid` is given if the values are to come from at_nodes.
static Status evaluate(Evaluator *evaluator, const MeasureList *measures, const Grid *grid,
                       size_t first, size_t count, size_t kept, double *values, Context *cx)
{
    const Function *f = evaluator->function;
    const size_t width = evaluate_width(measures, f->space.components, f->errors);
    for (size_t k = 0; k < (f->errors ? 2 : 1) * measures->count; k++) {
        const bool error = f->errors && k >= measures->count, by_nodes = grid && !error;
        const Measure *measure = &measures->items[error ? k - measures->count : k];
        const size_t size = measure_width(measure, f->space.components);
        if (by_nodes)
            TRY(f->at_nodes(f->self, measure, grid, first, count, evaluator->part, cx));
        else if (kept)
            TRY((error ? f->errors : f->at_points)(f->self, measure, kept, evaluator->points,
                                                   evaluator->part, cx));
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
    const size_t dim = point_size(plan->space);
    memset(evaluator->wanted, true, count);
    for (size_t i = 0; i < count * dim; i++)
        if (isnan(evaluator->points[i]))
            evaluator->wanted[i / dim] = false;
    note_distances(evaluator, count, dim);
    const size_t kept = select_points(evaluator, count, true);
    return evaluate(evaluator, measures, NULL, 0, count, kept, values, cx);
}

// Puts the raster's covariates after each node's coordinates. A node that lacks one is not wanted.
static void add_covariates(Evaluator *evaluator, size_t first, size_t count)
{
    const Space *space = &evaluator->function->space;
    const RasterData *raster = evaluator->plan->spec->like;
    for (size_t i = count; i-- > 0;) {
        double *const point = evaluator->points + i * point_size(space);
        memmove(point, evaluator->points + i * space->dim, space->dim * sizeof *point);
        for (size_t k = 0; k < space->covariates; k++) {
            point[space->dim + k] =
                raster->values[evaluator->plan->bands[k] * raster->size + first + i];
            evaluator->wanted[i] &= !isnan(point[space->dim + k]);
        }
    }
}

Status evaluate_nodes(Evaluator *evaluator, size_t first, size_t count, double *values, Context *cx)
{
    if (!evaluator->function)
        return leave_empty(count * evaluator->plan->width, values);
    if (evaluator->group->held) {
        memcpy(values, evaluator->group->held + first * evaluator->plan->width,
               count * evaluator->plan->width * sizeof *values);
        return OK;
    }
    const Nodes *nodes = &evaluator->plan->nodes;
    const Function *f = evaluator->function;
    const OutputSpec *spec = evaluator->plan->spec;
    const RasterData *like =
        spec->verbatim && !spec->motion ? NULL : spec->like; // a copy has its own holes
    const bool by_nodes = f->at_nodes && !f->space.covariates &&
                          !evaluator->moving->transformation && (!nodes->uneven || !f->at_points),
               by_points = !by_nodes || f->errors;
    if (by_points || mask_is_set(&spec->mask))
        nodes_list(nodes, first, count, evaluator->points);
    memset(evaluator->wanted, true, count);
    for (size_t i = 0; like && i < count; i++)
        evaluator->wanted[i] = raster_has_data(like, first + i);
    reproject(evaluator->moving, count, evaluator->points, f->space.dim);
    for (size_t i = 0; evaluator->moving->transformation && i < count; i++)
        evaluator->wanted[i] &= !isnan(evaluator->points[i * f->space.dim]);
    if (like && by_points)
        note_distances(evaluator, count, f->space.dim);
    if (like && f->space.covariates)

        add_covariates(evaluator, first, count);
    const size_t kept = select_points(evaluator, count, by_points);
    return evaluate(evaluator, &evaluator->plan->measures, by_nodes ? &nodes->grid : NULL, first,
                    count, kept, values, cx);
}

Status evaluate_span(Evaluator *evaluator, size_t first, size_t count, double *values, Context *cx)
{
    for (size_t done = 0; done < count; done += evaluator->room) {
        progress(cx, "evaluating", (double)(first + done) / (double)evaluator->plan->nodes.end,
                 NAN);
        TRY(evaluate_nodes(evaluator, first + done, size_min(evaluator->room, count - done),
                           values + done * evaluator->plan->width, cx));
    }
    return OK;
}

Status evaluate_whole(Evaluator *evaluator, Pool *pool, HeldGrid *held, Context *cx)
{
    const Nodes *nodes = &evaluator->plan->nodes;
    const size_t total = nodes->end, width = evaluator->plan->width;
    double *const values = NEW(pool, double, total, width);
    TRY(evaluate_span(evaluator, 0, total, values, cx));
    double low = INFINITY, high = -INFINITY;
    bool has_gaps = false;
    for (size_t i = 0; i < total * width; i++) {
        low = values[i] < low ? values[i] : low;
        high = values[i] > high ? values[i] : high;
        has_gaps |= isnan(values[i]) != 0;
    }
    *held =
        (HeldGrid){nodes->grid.nodes[0], nodes->grid.nodes[1], width, values, low, high, has_gaps};
    return OK;
}
