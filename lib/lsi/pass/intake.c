// SPDX-License-Identifier: GPL-3.0-or-later
// The first pass over the samples, which checks them and hands them to the sums or to the spool.
#include "base/globe.h"
#include "io/table/samples.h"
#include "lsi/solution.h"

// The share of their size by which the means of repeated samples may be out of order.
static const double ROUNDING = 1e-12;

typedef struct {
    Plan *plan;
    Sums *sums;
    Spool *spool;
    size_t batches;
    Space map;         // to whose longitudes geographic sites are turned
    double west, east; // of the turned sites so far
} Intake;

static bool is_inside(const Plan *plan, const double *site)
{
    bool inside = true;
    for (size_t axis = 0; axis < plan->domain.dim; axis++)
        inside &= plan_period(plan, axis) > 0 ||
                  (site[axis] >= plan->domain.low[axis] && site[axis] <= plan->domain.high[axis]);
    return inside;
}

// At lambda 0 on default knots the spline is to pass through its samples, so one that contradicts a
// shape is refused by its line. On given knots it is a least-squares fit, and none is.
static bool interpolates(const Plan *plan)
{
    return !plan->step_count && plan->smoothing.rule == SMOOTH_FIXED && plan->smoothing.value == 0;
}

static Status check_bounds(const Plan *plan, const Samples *batch, Context *cx)
{
    const size_t components = batch->space.components;
    SCOPED_POOL(pool);
    Samples inside = *batch;
    inside.values = COPY(&pool, batch->values, batch->count * components);
    for (size_t i = 0; i < batch->count * components; i++)
        if (!is_inside(plan, batch->sites + i / components * batch->space.dim))
            inside.values[i] = NAN;
    return samples_check_bounds(&inside, &plan->bounds, cx);
}

// `order` lists the samples by site. Those at one site count as their mean, and go by the line of
// the first.
static Status check_order(const Samples *all, const size_t *order, size_t component, int direction,
                          Context *cx)
{
    double before = NAN;
    for (size_t k = 0, previous = 0; k < all->count;) {
        double mean = 0, total = 0;
        size_t first = SIZE_MAX;
        for (const double site = all->sites[order[k]];
             k < all->count && all->sites[order[k]] == site; k++) {
            const double value = all->values[order[k] * all->space.components + component];
            const double weight = all->sigmas ? pow(all->sigmas[order[k]], -2) : 1;
            if (isnan(value))
                continue;
            total += weight;
            mean += (value - mean) * (weight / total);
            first = size_min(first, order[k]);
        }
        if (total == 0)
            continue;
        if (direction * (mean - before) < -ROUNDING * fabs(mean)) {
            char other[PLACE_SIZE];
            samples_place(all, previous, other);
            return samples_refuse(
                all, first, cx,
                "the curve would have to %s from %s; drop one, or smooth to reconcile them",
                direction > 0 ? "fall" : "rise", other);
        }
        before = mean;
        previous = first;
    }
    return OK;
}

static Status check_direction(const Plan *plan, const Spool *spool, Context *cx)
{
    SCOPED_POOL(pool);
    const Space domain = plan_domain(plan, &spool->space);
    Samples all;
    size_t inside, *order = NEW(&pool, size_t, spool->count);
    TRY(spool_draw(spool, &domain, spool->count, true, &pool, &all, &inside, cx));
    rising_order(inside, all.sites, 1, order);
    for (size_t c = 0; c < all.space.components; c++)
        TRY(check_order(&all, order, c, plan->bounds.direction, cx));
    return OK;
}

// Turns longitudes to the map's, and gives the batch the extent of all that have been turned.
static Status turn_sites(Intake *intake, Pool *pool, Samples *batch, Context *cx)
{
    batch->sites = COPY(pool, batch->sites, 2 * batch->count);
    for (double *site = batch->sites; site < batch->sites + 2 * batch->count; site += 2) {
        *site = map_longitude(*site, intake->map.low[0], intake->map.high[0]);
        intake->west = fmin(intake->west, *site);
        intake->east = fmax(intake->east, *site);
    }
    batch->space.low[0] = intake->west;
    batch->space.high[0] = intake->east;
    return OK;
}

static Status turn_batch(void *self, const Samples *batch, Context *cx)
{
    Intake *intake = self;
    SCOPED_POOL(pool);
    Samples turned = *batch;
    TRY(turn_sites(intake, &pool, &turned, cx));
    return spool_add(intake->spool, &turned, cx);
}

// Without a domain the map is known only now: it is the one on which the sites span the least.
static Status turn_spool(Intake *intake, Context *cx)
{
    Spool *spool = intake->spool;
    SCOPED_POOL(pool);
    Samples drawn;
    size_t inside;
    intake->map = spool->space;
    TRY(spool_draw(spool, &spool->space, DRAWN_SITES, false, &pool, &drawn, &inside, cx));
    TRY(globe_extent(drawn.count, drawn.sites, &intake->map, cx));
    const double middle = (intake->map.low[0] + intake->map.high[0]) / 2;
    if (spool->space.low[0] >= middle - 180 && spool->space.high[0] <= middle + 180)
        return OK;
    SCOPED_SPOOL(old);
    old = *spool;
    *spool = (Spool){.numbered = old.numbered};
    return spool_replay(&old, turn_batch, intake, cx);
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
        TRY(turn_sites(intake, &pool, &batch, cx));
    TRY(samples_map_values(&batch, plan->map, &pool, cx));
    if (bounds_any(&plan->bounds) && interpolates(plan))
        TRY(check_bounds(plan, &batch, cx));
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
    const bool ordered = spool && plan->bounds.direction && interpolates(plan);
    if (ordered)
        spool->numbered = true;
    Intake intake = {plan, sums, spool, 0, plan->domain, INFINITY, -INFINITY};
    TRY(samples_scan(input, false, take_batch, &intake, cx));
    if (ordered && spool->space.dim == 1)
        TRY(check_direction(plan, spool, cx));
    if (sums->channels)
        TRY(sums_finish(sums, cx));
    return spool && plan->geographic && !plan->domain.dim ? turn_spool(&intake, cx) : OK;
}
