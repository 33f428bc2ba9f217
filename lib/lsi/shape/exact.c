// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/shape/exact.h"

#include "io/table/interpret.h"

// The share of their size by which the means of repeated samples may be out of order.
static const double ROUNDING = 1e-12;

struct ExactSample {
    size_t component, line;
    double site, value, weight;
};

static bool is_inside(const Plan *plan, const double *site)
{
    bool inside = true;
    for (size_t axis = 0; axis < plan->domain.dim; axis++)
        inside &= plan_period(plan, axis) > 0 ||
                  (site[axis] >= plan->domain.low[axis] && site[axis] <= plan->domain.high[axis]);
    return inside;
}

static Status keep(const Samples *batch, ExactSamples *exact, Context *cx)
{
    const size_t components = batch->space.components, count = batch->count * components;
    if (exact->count + count > exact->room) {
        exact->room = 2 * (exact->count + count);
        RESIZE(exact->pool, exact->items, exact->room);
    }
    TRY(samples_keep_files(batch, exact->pool, &exact->files, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t item = i / components;
        const double sigma = batch->sigmas ? batch->sigmas[item] : 1;
        if (!isnan(batch->values[i]))
            exact->items[exact->count++] =
                (ExactSample){i % components, batch->lines[item], batch->sites[item],
                              batch->values[i], 1 / sigma / sigma};
    }
    return OK;
}

Status exact_admit(const Plan *plan, const Samples *batch, ExactSamples *exact, Context *cx)
{
    if (!bounds_any(&plan->bounds) || plan->step_count || plan->smoothing.rule != SMOOTH_FIXED ||
        plan->smoothing.value > 0)
        return OK;
    const size_t components = batch->space.components;
    SCOPED_POOL(pool);
    Samples inside = *batch;
    inside.values = COPY(&pool, batch->values, batch->count * components);
    for (size_t i = 0; i < batch->count * components; i++)
        if (!is_inside(plan, batch->sites + i / components * batch->space.dim))
            inside.values[i] = NAN;
    TRY(samples_check_bounds(&inside, &plan->bounds, cx));
    return plan->bounds.direction && batch->space.dim == 1 ? keep(&inside, exact, cx) : OK;
}

static int compare(const void *first, const void *second)
{
    const ExactSample *a = first, *b = second;
    if (a->component != b->component)
        return a->component < b->component ? -1 : 1;
    if (a->site != b->site)
        return a->site < b->site ? -1 : 1;
    return (a->line > b->line) - (a->line < b->line);
}

Status exact_check_order(const Plan *plan, ExactSamples *exact, Context *cx)
{
    if (exact->count == 0)
        return OK;
    ExactSample *items = exact->items;
    qsort(items, exact->count, sizeof *items, compare);
    size_t distinct = 1;
    for (size_t i = 1; i < exact->count; i++) {
        ExactSample *last = &items[distinct - 1];
        if (items[i].component != last->component || items[i].site != last->site) {
            items[distinct++] = items[i];
            continue;
        }
        last->weight += items[i].weight;
        last->value += (items[i].value - last->value) * (items[i].weight / last->weight);
    }
    for (const ExactSample *item = items + 1; item < items + distinct; item++) {
        if (item->component != item[-1].component ||
            plan->bounds.direction * (item->value - item[-1].value) >=
                -ROUNDING * fabs(item->value))
            continue;
        char place[PLACE_SIZE], other[PLACE_SIZE];
        Samples pair = exact->files;
        pair.lines = (size_t[]){item->line, item[-1].line};
        samples_place(&pair, 0, place);
        samples_place(&pair, 1, other);
        return FAIL(cx, BAD_DATA,
                    "%s: the curve would have to %s from %s; drop one, or smooth to reconcile them",
                    place, plan->bounds.direction > 0 ? "fall" : "rise", other);
    }
    return OK;
}
