// SPDX-License-Identifier: GPL-3.0-or-later
#include "io/write/evaluate.h"

#include <float.h>
#include <math.h>
#include <string.h>

// Runs are long enough for a method to spread over its threads, and take a few megabytes.
enum { RUN_POINTS = 1 << 16, RUN_NUMBERS = 1 << 19, RUN_LEAST = 64 };

size_t evaluate_width(const MeasureList *measures, size_t components, bool errors)
{
    size_t width = 0;
    for (size_t m = 0; m < measures->count; m++)
        width += measure_width(&measures->items[m], components);
    return errors ? 2 * width : width;
}

Status evaluator_start(Evaluator *evaluator, const OutputPlan *plan, const Function *function,
                       Pool *pool, Context *cx)
{
    const OutputSpec *spec = plan->spec;
    const Space *space = &function->space;
    if (spec->mask > 0 && !function->sites)
        return FAIL(cx, BAD_CALL,
                    "--mask needs the places of the samples, which are not kept here");
    const size_t room = RUN_NUMBERS / (space->dim + size_max(plan->width, space->components));
    *evaluator =
        (Evaluator){plan, function, .room = size_max(RUN_LEAST, size_min(room, RUN_POINTS))};
    evaluator->points = pool_resize(pool, NULL, evaluator->room, space->dim * sizeof(double));
    evaluator->part = pool_resize(pool, NULL, evaluator->room, space->components * sizeof(double));
    evaluator->wanted = NEW(pool, bool, evaluator->room);
    TRY(pool_check(pool, cx));
    const Workload workload = {spec->at ? NULL : &plan->nodes.grid, &plan->measures};
    if (function->prepare)
        TRY(function->prepare(function->self, &workload, cx));
    if (spec->mask > 0)
        TRY(mask_build(function->sites, function->site_count, space->dim, spec->mask, pool,
                       &evaluator->mask, cx));
    return OK;
}

// Marks the points that need values, moves them to the front, and returns their number.
static size_t select_points(Evaluator *evaluator, size_t count, bool all_finite)
{
    const size_t dim = evaluator->function->space.dim;
    double *const points = evaluator->points;
    memset(evaluator->wanted, true, count);
    for (size_t i = 0; i < count * dim && !all_finite; i++)
        if (isnan(points[i]))
            evaluator->wanted[i / dim] = false;
    if (evaluator->mask.tree.sites)
        mask_apply(&evaluator->mask, count, points, evaluator->wanted);
    const bool *const gap = memchr(evaluator->wanted, false, count);
    size_t kept = gap ? (size_t)(gap - evaluator->wanted) : count;
    for (size_t i = kept; i < count; i++)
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
        values += size;
    }
    return OK;
}

Status evaluate_points(Evaluator *evaluator, const MeasureList *measures, size_t count,
                       double *values, Context *cx)
{
    const size_t kept = select_points(evaluator, count, false);
    return evaluate(evaluator, measures, NULL, 0, count, kept, values, cx);
}

Status evaluate_nodes(Evaluator *evaluator, size_t first, size_t count, double *values, Context *cx)
{
    const Nodes *nodes = &evaluator->plan->nodes;
    const Function *f = evaluator->function;
    if (!f->at_nodes || f->errors || evaluator->mask.tree.sites)
        nodes_list(nodes, first, count, evaluator->points);
    const size_t kept = select_points(evaluator, count, true);
    return evaluate(evaluator, &evaluator->plan->measures, f->at_nodes ? &nodes->grid : NULL, first,
                    count, kept, values, cx);
}

Status evaluate_whole(Evaluator *evaluator, Pool *pool, HeldGrid *held, Context *cx)
{
    const Nodes *nodes = &evaluator->plan->nodes;
    const size_t total = nodes->end, width = evaluator->plan->width;
    double *const values = NEW(pool, double, size_product(total, width));
    TRY(pool_check(pool, cx));
    for (size_t first = 0; first < total; first += evaluator->room) {
        progress(cx, "evaluating", (double)first / (double)total, NAN);
        TRY(evaluate_nodes(evaluator, first, size_min(evaluator->room, total - first),
                           values + first * width, cx));
    }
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
