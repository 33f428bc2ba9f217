// SPDX-License-Identifier: GPL-3.0-or-later
// The first pass over the samples, which checks them and hands them to the sums or to the spool.
#include "base/globe.h"
#include "io/table/samples.h"
#include "lsi/solution.h"

// The share of their size by which the means of repeated samples may be out of order.
static const double ROUNDING = 1e-12;

typedef struct {
    size_t component, line;
    double site, value, weight;
} ExactSample;

typedef struct {
    Plan *plan;
    Sums *sums;
    Spool *spool;
    Pool *pool;
    size_t batches;
    // The values that a monotone curve is to pass through, which are compared once all are in.
    size_t count, room;
    ExactSample *items;
    Samples files; // to name their lines
} Intake;

static bool is_inside(const Plan *plan, const double *site)
{
    bool inside = true;
    for (size_t axis = 0; axis < plan->domain.dim; axis++)
        inside &= plan_period(plan, axis) > 0 ||
                  (site[axis] >= plan->domain.low[axis] && site[axis] <= plan->domain.high[axis]);
    return inside;
}

static Status keep(const Samples *batch, Intake *intake, Context *cx)
{
    const size_t components = batch->space.components, count = batch->count * components;
    if (intake->count + count > intake->room) {
        intake->room = 2 * (intake->count + count);
        RESIZE(intake->pool, intake->items, intake->room);
    }
    TRY(samples_keep_files(batch, intake->pool, &intake->files, cx));
    for (size_t i = 0; i < count; i++) {
        const size_t item = i / components;
        const double sigma = batch->sigmas ? batch->sigmas[item] : 1;
        if (!isnan(batch->values[i]))
            intake->items[intake->count++] =
                (ExactSample){i % components, batch->lines[item], batch->sites[item],
                              batch->values[i], 1 / sigma / sigma};
    }
    return OK;
}

// At lambda 0 on default knots the spline is to pass through its samples, so one that contradicts a
// shape is refused by its line. On given knots it is a least-squares fit, and none is.
static Status check_bounds(Intake *intake, const Samples *batch, Context *cx)
{
    const Plan *plan = intake->plan;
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
    return plan->bounds.direction && batch->space.dim == 1 ? keep(&inside, intake, cx) : OK;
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

static Status check_order(const Intake *intake, Context *cx)
{
    const int direction = intake->plan->bounds.direction;
    ExactSample *items = intake->items;
    qsort(items, intake->count, sizeof *items, compare);
    size_t distinct = 1;
    for (size_t i = 1; i < intake->count; i++) {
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
            direction * (item->value - item[-1].value) >= -ROUNDING * fabs(item->value))
            continue;
        char place[PLACE_SIZE], other[PLACE_SIZE];
        Samples pair = intake->files;
        pair.lines = (size_t[]){item->line, item[-1].line};
        samples_place(&pair, 0, place);
        samples_place(&pair, 1, other);
        return FAIL(cx, BAD_DATA,
                    "%s: the curve would have to %s from %s; drop one, or smooth to reconcile them",
                    place, direction > 0 ? "fall" : "rise", other);
    }
    return OK;
}

static Status turn_sites(const Space *map, Pool *pool, Samples *batch, Context *cx)
{
    batch->sites = COPY(pool, batch->sites, 2 * batch->count);
    for (size_t i = 0; i < batch->count; i++)
        batch->sites[2 * i] = map_longitude(batch->sites[2 * i], map->low[0], map->high[0]);
    return OK;
}

typedef struct {
    Space map;
    double west, east; // of the turned sites so far
    Spool *turned;
} Turning;

static Status turn_batch(void *self, const Samples *batch, Context *cx)
{
    Turning *turning = self;
    SCOPED_POOL(pool);
    Samples turned = *batch;
    TRY(turn_sites(&turning->map, &pool, &turned, cx));
    for (size_t i = 0; i < turned.count; i++) {
        turning->west = fmin(turning->west, turned.sites[2 * i]);
        turning->east = fmax(turning->east, turned.sites[2 * i]);
    }
    turned.space.low[0] = turning->west;
    turned.space.high[0] = turning->east;
    return spool_add(turning->turned, &turned, cx);
}

// Turns the spooled sites to the domain or, if that has no axes, so that they span the least.
static Status turn_spool(const Space *domain, Spool *spool, Context *cx)
{
    SCOPED_SPOOL(other);
    other.numbered = spool->numbered;
    Turning turning = {domain->dim ? *domain : spool->space, INFINITY, -INFINITY, &other};
    if (!domain->dim) {
        SCOPED_POOL(pool);
        Samples drawn;
        size_t inside;
        TRY(spool_draw(spool, &spool->space, DRAWN_SITES, false, &pool, &drawn, &inside, cx));
        TRY(globe_extent(drawn.count, drawn.sites, &turning.map, cx));
    }
    const double middle = (turning.map.low[0] + turning.map.high[0]) / 2;
    if (spool->space.low[0] >= middle - 180 && spool->space.high[0] <= middle + 180)
        return OK;
    TRY(spool_replay(spool, turn_batch, &turning, cx));
    const Spool old = *spool;
    *spool = other;
    other = old;
    return OK;
}

static Status take_batch(void *self, const Samples *read, Context *cx)
{
    Intake *intake = self;
    Plan *plan = intake->plan;
    SCOPED_POOL(pool);
    // The batch as it is summed: with a pair of components for each direction, and with longitudes
    // in the turn of the domain.
    Samples batch = *read;
    plan->geographic |= read->space.geographic;
    TRY(plan_admit(plan, read, intake->batches++ == 0, cx));
    if (plan->geographic)
        TRY(samples_mark_geographic(&batch, cx));
    if (plan->geographic && plan->domain.dim)
        TRY(turn_sites(&plan->domain, &pool, &batch, cx));
    TRY(samples_map_values(&batch, plan->map, &pool, cx));
    TRY(check_bounds(intake, &batch, cx));
    if (intake->sums->knots.dim)
        TRY(sums_add(intake->sums, &batch, cx));
    else if (plan->step_count && !plan->geographic) {
        // The extent only grows: refuse a hopeless step at once.
        Knots knots;
        TRY(plan_knots(plan, &batch.space, &knots, cx));
        TRY(sums_require_memory(batch.space.components, &knots, true, cx));
    }
    return intake->spool ? spool_add(intake->spool, &batch, cx) : OK;
}

Status first_pass(Plan *plan, const TableSpec *input, Sums *sums, Spool *spool, Context *cx)
{
    if (plan->step_count && plan->domain.dim && plan->outliers == 0) {
        TRY(plan_knots(plan, NULL, &sums->knots, cx));
        TRY(sums_require_memory(1, &sums->knots, sums->solved, cx));
    }
    SCOPED_POOL(pool);
    Intake intake = {plan, sums, spool, .pool = &pool};
    TRY(samples_scan(input, false, take_batch, &intake, cx));
    if (intake.count)
        TRY(check_order(&intake, cx));
    if (sums->channels)
        TRY(sums_finish(sums, cx));
    return spool && plan->geographic ? turn_spool(&plan->domain, spool, cx) : OK;
}
