// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/round.h"

#include <gsl/gsl_sort_double.h>

#include "base/distinct.h"
#include "base/select.h"
#include "tps/model/spline.h"

// The points at which a fit is checked against its bounds. They fill the extent of the data, a few
// between each sample and the next, and more where the samples are few. Covariates are known at the
// samples alone, so with them those are the points.
typedef struct {
    bool sparse; // means are dear to evaluate, so there are no more points than their spacing needs
    size_t count;
    double *points;  // count x (dim + covariates), in the user's units
    double *reaches; // in the frame: each one's neighbours lie within this
} Checkpoints;

// A cell has (steps + 1)^dim points at a corner of the extent.
enum { CHECKED_DIM_MAX = 6 };

// The extent is halved into at least this many cells, and then until each has one site or has been
// halved so many more times along each axis.
enum { LEAST_CELLS = 256, HALVINGS_MAX = 8 };

// Small fits get about this many points, which take milliseconds. Curves and means get fewer.
static const double SMALL_COUNT = 40000, SPARSE_COUNT = 7000;

// A little more than the diagonal of a step.
static const double REACH = 1.2;

typedef struct {
    double low[CHECKED_DIM_MAX], high[CHECKED_DIM_MAX];
} CheckedCell;

typedef struct {
    const Frame *frame;
    CheckedCell extent;
    size_t least_depth, steps;
    Checkpoints *checkpoints; // its points are NULL while they are counted
} Division;

static CheckedCell find_extent(const Design *design)
{
    const Samples *samples = design->samples;
    const Space *space = &samples->space;
    CheckedCell extent;
    memcpy(extent.low, space->low, sizeof extent.low);
    memcpy(extent.high, space->high, sizeof extent.high);
    for (size_t item = 0; item < samples->count; item++) {
        const Measure *measure = sample_measure(samples, item);
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (size_t axis = 0; term->extent && axis < space->dim; axis++) {
                const double site = samples->sites[item * space->dim + axis];
                const double half = term_shape(term)->bulk * term_size(term, axis);
                extent.low[axis] = fmin(extent.low[axis], site - half);
                extent.high[axis] = fmax(extent.high[axis], site + half);
            }
    }
    return extent;
}

// In the frame. Twice the first half, since on the globe the two ends may meet.
static double side_length(const Frame *frame, const CheckedCell *cell, size_t axis)
{
    double ends[2 * CHECKED_DIM_MAX], framed[2 * CHECKED_DIM_MAX], length = 0;
    for (size_t i = 0; i < frame->dim; i++)
        ends[i] = ends[frame->dim + i] = cell->low[i] + (cell->high[i] - cell->low[i]) / 2;
    ends[axis] = cell->low[axis];
    frame_points(frame, 2, ends, framed);
    for (size_t i = 0; i < frame->working_dim; i++)
        length = hypot(length, framed[i] - framed[frame->working_dim + i]);
    return 2 * length;
}

// A cell's lattice has its low faces, and its high ones where they are the extent's.
static void fill_cell(const Division *division, const CheckedCell *cell, double diagonal)
{
    Checkpoints *checkpoints = division->checkpoints;
    Grid lattice = {.dim = division->frame->dim};
    size_t count = 1;
    for (size_t axis = 0; axis < lattice.dim; count *= lattice.nodes[axis++]) {
        const bool last = cell->high[axis] == division->extent.high[axis];
        lattice.origin[axis] = cell->low[axis];
        lattice.step[axis] = (cell->high[axis] - cell->low[axis]) / (double)division->steps;
        lattice.nodes[axis] = lattice.step[axis] > 0 ? division->steps + last : 1;
    }
    if (checkpoints->points) {
        grid_points(&lattice, 0, count, checkpoints->points + checkpoints->count * lattice.dim);
        for (size_t i = 0; i < count; i++)
            checkpoints->reaches[checkpoints->count + i] =
                REACH * diagonal / (double)division->steps;
    }
    checkpoints->count += count;
}

// `sites` are those in the cell, and are reordered.
// NOLINTNEXTLINE(misc-no-recursion): the depth is limited
static void divide(const Division *division, CheckedCell cell, size_t depth, size_t count,
                   double *sites)
{
    const size_t dim = division->frame->dim;
    size_t longest = 0;
    double most = 0, diagonal = 0;
    for (size_t axis = 0; axis < dim; axis++) {
        const double length = side_length(division->frame, &cell, axis);
        diagonal = hypot(diagonal, length);
        if (length > most)
            most = length, longest = axis;
    }
    if (most == 0 || depth >= division->least_depth + (count > 1 ? HALVINGS_MAX * dim : 0)) {
        fill_cell(division, &cell, diagonal);
        return;
    }
    CheckedCell upper = cell;
    upper.low[longest] = cell.high[longest] =
        cell.low[longest] + (cell.high[longest] - cell.low[longest]) / 2;
    const Shelf shelf = {(char *)sites, dim * sizeof *sites, longest * sizeof *sites, NULL};
    const size_t lower = partition(shelf, count, cell.high[longest]);
    divide(division, cell, depth + 1, lower, sites);
    divide(division, upper, depth + 1, count - lower, sites + lower * dim);
}

static Status allocate(size_t width, Pool *pool, Checkpoints *checkpoints, Context *cx)
{
    TRY(memory_require(8.0 * (double)checkpoints->count * (double)(width + 4),
                       "checking the bounds", cx));
    checkpoints->points = NEW(pool, double, checkpoints->count, width);
    checkpoints->reaches = NEW(pool, double, checkpoints->count);
    return OK;
}

static Status checkpoints_create(const Design *design, Pool *pool, Checkpoints *checkpoints,
                                 Context *cx)
{
    const size_t dim = design->frame.dim, count = design->measured;
    const size_t width = dim + design->samples->space.covariates;
    if (width > dim) {
        *checkpoints = (Checkpoints){.count = count};
        TRY(allocate(width, pool, checkpoints, cx));
        for (size_t i = 0; i < count; i++) {
            design_point(design, i, checkpoints->points + i * width);
            checkpoints->reaches[i] = 2 * pow((double)count, -1 / (double)dim);
        }
        return OK;
    }
    if (dim > CHECKED_DIM_MAX)
        return FAIL(cx, BAD_CALL, "bounds can be kept in at most %d dimensions, not %zu",
                    CHECKED_DIM_MAX, dim);
    SCOPED_POOL(scratch);
    double *sites = COPY(&scratch, design->sites, count, dim);
    const double least_cells = fmax(LEAST_CELLS, (double)count / 4),
                 cells = least_cells + (double)count;
    bool means = false;
    for (size_t m = 0; m < design->stated.measure_count; m++)
        means |= design->stated.measures[m].terms->extent != NULL;
    const double steps =
        pow((dim == 1 || means ? SPARSE_COUNT : SMALL_COUNT) / cells, 1 / (double)dim);
    const double least_steps = dim == 1 ? 8 : dim == 2 ? 3 : 2;
    const Division division = {&design->frame, find_extent(design), (size_t)log2(least_cells),
                               (size_t)fmax(steps, least_steps), checkpoints};
    *checkpoints = (Checkpoints){.sparse = means};
    divide(&division, division.extent, 0, count, sites);
    TRY(allocate(width, pool, checkpoints, cx));
    checkpoints->count = 0;
    divide(&division, division.extent, 0, count, sites);
    return OK;
}

struct Pins {
    Checkpoints checkpoints;
    // By checkpoint, then component.
    int8_t *sides;  // 1 if pinned to the minimum, -1 to the maximum, else 0
    int8_t *levels; // likewise, where the function can only be level with that bound
    uint8_t *changes;
    double *values; // at the last review
    size_t *listed; // by pin of the design: its place in those
};

// The breach that is left for evaluation to clamp, as a share of the range. Small fits can afford
// the further rounds that a closer result takes.
static const double SMALL_FIT_BREACH = 1e-4;
enum { SMALL_FIT = 1000 };

enum { RUN_POINTS = 1 << 18 };

static int censored_side(const Samples *samples, size_t i)
{
    return samples->sides ? samples->sides[i] : 0;
}

// 1 if value i is of one term alone, which can only be the minimum; -1 if the maximum; else 0.
static int touched_bound(const Samples *samples, size_t i, const Bounds *bounds)
{
    const Measure *measure = sample_measure(samples, i / samples->space.components);
    if (measure->count != 1 || measure->terms->weight != 1)
        return 0;
    return (samples->values[i] == bounds_low(bounds) && censored_side(samples, i) <= 0) -
           (samples->values[i] == bounds_high(bounds) && censored_side(samples, i) >= 0);
}

// `order` lists the checkpoints along the first axis.
static void level_box(Pins *pins, const Space *space, const size_t *order, const double *site,
                      const Term *box, size_t component, int8_t side)
{
    const double *points = pins->checkpoints.points;
    const size_t dim = space->dim, count = pins->checkpoints.count;
    const double half = (0.5 + STEP_SLACK) * term_size(box, 0);
    size_t first = 0;
    for (size_t end = count; first < end;) {
        const size_t middle = first + (end - first) / 2;
        if (points[order[middle] * dim] < site[0] - half)
            first = middle + 1;
        else
            end = middle;
    }
    for (size_t k = first; k < count && points[order[k] * dim] <= site[0] + half; k++) {
        bool inside = true;
        for (size_t axis = 1; axis < dim; axis++)
            inside &= fabs(points[order[k] * dim + axis] - site[axis]) <=
                      (0.5 + STEP_SLACK) * term_size(box, axis);
        if (inside)
            pins->levels[order[k] * space->components + component] = side;
    }
}

// A box whose mean is on a bound is on it throughout. Pins there hold from both sides: left to
// press the function down on pins from one side, the mean would need one at every checkpoint.
static Status level_boxes(Pins *pins, const Design *design, const Bounds *bounds, Context *cx)
{
    const Samples *samples = design->samples;
    const Space *space = &samples->space;
    SCOPED_POOL(pool);
    size_t *order = NULL;
    for (size_t i = 0; i < samples->count * space->components; i++) {
        const size_t item = i / space->components;
        const Measure *measure = sample_measure(samples, item);
        const int8_t side = (int8_t)touched_bound(samples, i, bounds);
        if (!side || measure_components(measure) ||
            term_shape(measure->terms)->law != LAW_UNIFORM || term_shape(measure->terms)->segment)
            continue;
        if (!order) {
            order = NEW(&pool, size_t, pins->checkpoints.count);
            gsl_sort_index(order, pins->checkpoints.points, space->dim, pins->checkpoints.count);
        }
        level_box(pins, space, order, samples->sites + item * space->dim, measure->terms,
                  i % space->components, side);
    }
    return OK;
}

// The one component whose derivatives of this order make value i, or -1 if there is none.
static int component_of(const Samples *samples, size_t i, size_t order)
{
    const Measure *measure = sample_measure(samples, i / samples->space.components);
    const int picked = measure->terms->component;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        if (term->extent || term_order(term) != order || term->component != picked)
            return -1;
    return picked == EACH_COMPONENT ? (int)(i % samples->space.components) : picked;
}

// Whether no gradient that is possible at that bound gives value i, a slope, its sign.
static bool leads_out(const Samples *samples, size_t i, int bound)
{
    const Space *space = &samples->space;
    const int sign = (samples->values[i] > 0 && censored_side(samples, i) >= 0) -
                     (samples->values[i] < 0 && censored_side(samples, i) <= 0);
    const Measure *measure = sample_measure(samples, i / space->components);
    const double *site = samples->sites + i / space->components * space->dim;
    for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
        for (size_t axis = 0; axis < space->dim; axis++) {
            const double rise = term->derivative[axis] * term->weight * sign * bound;
            if ((rise > 0 && site[axis] <= space->low[axis]) ||
                (rise < 0 && site[axis] >= space->high[axis]))
                return false;
        }
    return sign != 0;
}

// Where a function touches its minimum it is level, or on the edge of the extent it rises inward.
// Pins would meet any other slope by a wild swing between them.
static Status check_slopes(const Samples *samples, const Bounds *bounds, Context *cx)
{
    const Space *space = &samples->space;
    const size_t components = space->components;
    if (samples->measures.count == 1)
        return OK;
    SCOPED_POOL(pool);
    size_t distinct = samples->count, *places = NEW(&pool, size_t, samples->count);
    double *sites = COPY(&pool, samples->sites, samples->count, space->dim);
    TRY(keep_distinct(&distinct, space->dim, sites, NULL, places, cx));
    int *touched = NEW(&pool, int, distinct, components);
    for (size_t i = 0; i < samples->count * components; i++) {
        const int component = component_of(samples, i, 0);
        int *here = touched + places[i / components] * components;
        if (component >= 0 && !here[component])
            here[component] = touched_bound(samples, i, bounds);
    }
    for (size_t i = 0; i < samples->count * components; i++) {
        const int component = component_of(samples, i, 1);
        const int *here = touched + places[i / components] * components;
        if (component >= 0 && here[component] && leads_out(samples, i, here[component]))
            return samples_refuse(samples, i / components, cx,
                                  "the value here is on a bound, and this slope leads beyond it; "
                                  "smooth with -s auto");
    }
    return OK;
}

Status pins_create(const Fit *fit, Pins **made, Context *cx)
{
    const Design *design = &fit->design;
    const Space *space = &design->samples->space;
    const Bounds *bounds = &fit->request->bounds;
    if (fit->lambda == 0)
        TRY(check_slopes(design->samples, bounds, cx));
    Pins *pins = *made = NEW(fit->pool, Pins, 1);
    TRY(checkpoints_create(design, fit->pool, &pins->checkpoints, cx));
    const size_t size = size_product(pins->checkpoints.count, space->components);
    pins->sides = NEW(fit->pool, int8_t, size);
    pins->changes = NEW(fit->pool, uint8_t, size);
    pins->values = NEW(fit->pool, double, size);
    pins->levels = NEW(fit->pool, int8_t, size);
    return fit->lambda == 0 && !space->covariates ? level_boxes(pins, design, bounds, cx) : OK;
}

static Status pin_deepest(Pins *pins, const Design *design, size_t component, int8_t side,
                          double bound, double allowed, BoundRound *round, Context *cx)
{
    const Checkpoints *checkpoints = &pins->checkpoints;
    const Space *space = &design->samples->space;
    SCOPED_POOL(pool);
    Breach *breaches = NEW(&pool, Breach, checkpoints->count);
    size_t count = 0;
    for (size_t i = 0, at = component; i < checkpoints->count; i++, at += space->components) {
        const double depth = pins->levels[at] == side ? fabs(bound - pins->values[at])
                                                      : side * (bound - pins->values[at]);
        if (depth > allowed && !pins->sides[at])
            breaches[count++] =
                (Breach){at, checkpoints->points + i * (space->dim + space->covariates), depth,
                         checkpoints->reaches[i]};
    }
    round->breaches += count;
    TRY(keep_deepest(&design->frame, &count, breaches, cx));
    for (size_t k = 0; k < count; k++)
        if (round_allows_change(round, &pins->changes[breaches[k].index]))
            pins->sides[breaches[k].index] = side;
    return OK;
}

// Sets the values, and notes if one has moved by more than its component is allowed.
static Status measure_checkpoints(Pins *pins, const Space *space, const double *allowed,
                                  BoundRound *round, Context *cx)
{
    const Checkpoints *checkpoints = &pins->checkpoints;
    const size_t components = space->components,
                 run = size_max(RUN_POINTS / size_max(components, 1), 1);
    SCOPED_POOL(pool);
    double *values = NEW(&pool, double, size_min(run, checkpoints->count), components);
    for (size_t first = 0; first < checkpoints->count; first += run) {
        const size_t count = size_min(run, checkpoints->count - first);
        double *kept = pins->values + first * components;
        TRY(function_at(round->function, &MEASURE_VALUE, count,
                        checkpoints->points + first * (space->dim + space->covariates), values,
                        cx));
        for (size_t i = 0; i < count * components; i++) {
            round->moved |= fabs(values[i] - kept[i]) > allowed[i % components];
            kept[i] = values[i];
        }
    }
    return OK;
}

static void free_slack_pins(Pins *pins, const Block *block, BoundRound *round)
{
    const size_t count = block->system.probes.count;
    for (size_t probe = count - block->pins; probe < count; probe++) {
        const size_t at = pins->listed[block->design_places[probe] - block->design->measured];
        const bool slack =
            !pins->levels[at] && pins->sides[at] * block->solution.coefficients[probe] <
                                     -block_allowance(block, probe, 0);
        round->held += !slack;
        round->slack += slack;
        if (slack && round_allows_change(round, &pins->changes[at]))
            pins->sides[at] = 0;
    }
}

Status pins_review(Pins *pins, const Fit *fit, BoundRound *round, Context *cx)
{
    const Design *design = &fit->design;
    const Bounds *bounds = &fit->request->bounds;
    const size_t components = design->samples->space.components;
    SCOPED_POOL(pool);
    double *allowed = NEW(&pool, double, components);
    for (size_t component = 0; component < components; component++) {
        const size_t column = design->coupled ? 0 : component;
        const Block *block = &fit->blocks[fit->block_count > 1 ? column : 0];
        const size_t own = column - block->first_column;
        const double least = 2 * block_allowance_of(block, &MEASURE_VALUE, own);
        const double range = block->spreads[own] > 0 ? block->spreads[own] : block->levels[own];
        allowed[component] = fmax(least, (design->measured < SMALL_FIT && !pins->checkpoints.sparse
                                              ? SMALL_FIT_BREACH
                                              : BREACH_ALLOWED) *
                                             range);
    }
    TRY(measure_checkpoints(pins, &design->samples->space, allowed, round, cx));
    for (size_t component = 0; component < components; component++) {
        if (bounds->has_min)
            TRY(pin_deepest(pins, design, component, 1, bounds->min, allowed[component], round,
                            cx));
        if (bounds->has_max)
            TRY(pin_deepest(pins, design, component, -1, bounds->max, allowed[component], round,
                            cx));
    }
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        free_slack_pins(pins, block, round);
    return OK;
}

Status pins_apply(Pins *pins, Fit *fit, Pool *pool, Context *cx)
{
    const Space *space = &fit->design.samples->space;
    const Bounds *bounds = &fit->request->bounds;
    const size_t size = pins->checkpoints.count * space->components,
                 width = space->dim + space->covariates;
    size_t count = 0;
    for (size_t at = 0; at < size; at++)
        count += pins->sides[at] != 0;
    Pin *list = NEW(fit->pool, Pin, count);
    pins->listed = NEW(fit->pool, size_t, count);
    for (size_t at = 0, k = 0; at < size; at++)
        if (pins->sides[at]) {
            list[k] =
                (Pin){pins->checkpoints.points + at / space->components * width,
                      at % space->components, pins->sides[at] > 0 ? bounds->min : bounds->max};
            pins->listed[k++] = at;
        }
    return design_set_pins(&fit->design, count, list, pool, fit->pool, cx);
}
