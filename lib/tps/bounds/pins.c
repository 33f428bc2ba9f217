// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/pins.h"

#include <gsl/gsl_sort_double.h>

#include "tps/model/spline.h"

// The breach that is left for evaluation to clamp, as a share of the range. Small fits can afford
// the further rounds that a closer result takes.
static const double SMALL_FIT_BREACH = 1e-4;
enum { SMALL_FIT = 1000 };

enum { RUN_POINTS = 1 << 18 };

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
        const Measure *measure =
            &samples->measures.items[samples->which ? samples->which[item] : 0];
        const int8_t side = (int8_t)((samples->values[i] == bounds_low(bounds)) -
                                     (samples->values[i] == bounds_high(bounds)));
        if (!side || measure->count > 1 || measure->terms->weight != 1 ||
            measure_components(measure) || term_shape(measure->terms)->law != LAW_UNIFORM ||
            term_shape(measure->terms)->segment || (samples->sides && samples->sides[i] == side))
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

Status pins_start(const Design *design, const Bounds *bounds, bool exact, Pool *pool, Pins *pins,
                  Context *cx)
{
    *pins = (Pins){.pool = pool};
    TRY(checkpoints_create(design, pool, &pins->checkpoints, cx));
    const size_t size = size_product(pins->checkpoints.count, design->samples->space.components);
    pins->sides = NEW(pool, int8_t, size);
    pins->changes = NEW(pool, uint8_t, size);
    pins->values = NEW(pool, double, size);
    pins->levels = NEW(pool, int8_t, size);
    return exact && !design->samples->space.covariates ? level_boxes(pins, design, bounds, cx) : OK;
}

static Status pin_deepest(Pins *pins, const Design *design, size_t component, int8_t side,
                          double bound, double allowed, Round *round, Context *cx)
{
    const Checkpoints *checkpoints = &pins->checkpoints;
    const Space *space = &design->samples->space;
    SCOPED_POOL(pool);
    Breaches breaches;
    TRY(breaches_start(design->frame.working_dim, checkpoints->count, &pool, &breaches, cx));
    for (size_t i = 0, at = component; i < checkpoints->count; i++, at += space->components) {
        const double depth = pins->levels[at] == side ? fabs(bound - pins->values[at])
                                                      : side * (bound - pins->values[at]);
        if (depth > allowed && !pins->sides[at])
            frame_points(&design->frame, 1,
                         checkpoints->points + i * (space->dim + space->covariates),
                         breaches_add(&breaches, at, depth, checkpoints->reaches[i]));
    }
    round->breaches += breaches.count;
    TRY(breaches_keep_deepest(&breaches, cx));
    for (size_t k = 0; k < breaches.count; k++)
        if (round_allows_change(round, &pins->changes[breaches.indices[k]]))
            pins->sides[breaches.indices[k]] = side;
    return OK;
}

// Sets the values, and notes if one has moved by more than its component is allowed.
static Status measure_checkpoints(Pins *pins, const Space *space, const double *allowed,
                                  Round *round, Context *cx)
{
    const Checkpoints *checkpoints = &pins->checkpoints;
    const size_t components = space->components,
                 run = size_max(RUN_POINTS / size_max(components, 1), 1);
    SCOPED_POOL(pool);
    double *values = NEW(&pool, double, size_min(run, checkpoints->count), components);
    for (size_t first = 0; first < checkpoints->count; first += run) {
        const size_t count = size_min(run, checkpoints->count - first);
        double *kept = pins->values + first * components;
        TRY(round->function->at_points(
            round->function->self, &MEASURE_VALUE, count,
            checkpoints->points + first * (space->dim + space->covariates), values, cx));
        for (size_t i = 0; i < count * components; i++) {
            round->moved |= fabs(values[i] - kept[i]) > allowed[i % components];
            kept[i] = values[i];
        }
    }
    return OK;
}

static void free_slack_pins(Pins *pins, const Block *block, Round *round)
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

Status pins_review(Pins *pins, const Fit *fit, Round *round, Context *cx)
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

Status pins_apply(Pins *pins, const Bounds *bounds, Design *design, Pool *pool, Pool *scratch,
                  Context *cx)
{
    const Space *space = &design->samples->space;
    const size_t size = pins->checkpoints.count * space->components,
                 width = space->dim + space->covariates;
    size_t count = 0;
    for (size_t at = 0; at < size; at++)
        count += pins->sides[at] != 0;
    Pin *list = NEW(scratch, Pin, count);
    pins->listed = NEW(scratch, size_t, count);
    for (size_t at = 0, k = 0; at < size; at++)
        if (pins->sides[at]) {
            list[k] =
                (Pin){pins->checkpoints.points + at / space->components * width,
                      at % space->components, pins->sides[at] > 0 ? bounds->min : bounds->max};
            pins->listed[k++] = at;
        }
    return design_set_pins(design, count, list, pool, scratch, cx);
}
