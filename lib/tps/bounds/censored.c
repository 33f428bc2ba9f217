// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/bounds/censored.h"

#include "tps/bounds/round.h"

// Fewer exact measurements than this say nothing of the noise.
enum { EXACT_LEAST = 10 };

// Of broken limits within so many spacings of the samples, a round holds one. That reach shrinks
// from round to round, for clusters, and for noisy data where whole neighbourhoods bind.
static const double FIRST_REACH = 3, REACH_RATIO = 0.8;

// Whether they choose a criterion better alone than with the limits taken as values.
static bool exact_ones_suffice(size_t exact, size_t censored)
{
    return exact >= size_max(censored, EXACT_LEAST);
}

Status censored_leave_out(const Samples *samples, Pool *pool, Samples *telling, Context *cx)
{
    const size_t components = samples->space.components, size = samples->count * components;
    *telling = *samples;
    if (!samples->sides)
        return OK;
    telling->values = COPY(pool, samples->values, size);
    for (size_t component = 0; component < components; component++) {
        size_t counts[2] = {0};
        for (size_t i = component; i < size; i += components)
            counts[samples->sides[i] != 0] += isnan(samples->values[i]) ? 0 : 1;
        for (size_t i = component; i < size && exact_ones_suffice(counts[0], counts[1]);
             i += components)
            telling->values[i] = samples->sides[i] ? NAN : samples->values[i];
    }
    return OK;
}

// Its side is 0 if the measurement is exact.
static Limit limit_at(const Design *design, size_t row, size_t column)
{
    const Samples *samples = design->samples;
    const size_t item = design->items[row],
                 pick = design->picks[design->stated.which[design->places[row]]];
    const size_t component = pick ? pick - 1 : column;
    double *given = &design->given[row * design->columns + column];
    return (Limit){.row = row,
                   .column = column,
                   .measure = samples->which ? samples->which[item] : 0,
                   .component = component,
                   .given = given,
                   .value = *given,
                   .side = samples->sides[item * samples->space.components + component]};
}

static int by_measure(const void *left, const void *right)
{
    const Limit *a = left, *b = right;
    if (a->measure != b->measure)
        return a->measure < b->measure ? -1 : 1;
    return (a->given > b->given) - (a->given < b->given);
}

// What the rows of one place say together, with the first that says so.
typedef struct {
    Limit *tightest[2]; // from above, and from below
    bool exact;
} LimitsAt;

// Under interpolation only the tightest limit of a side counts at a place, and none beside an exact
// measurement.
static Status find_implied(const Design *design, Censored *censored, Context *cx)
{
    SCOPED_POOL(pool);
    const size_t columns = design->columns;
    LimitsAt *places = NEW(&pool, LimitsAt, design->probes.count, columns);
    for (Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++) {
        Limit **tightest =
            &places[design->places[limit->row] * columns + limit->column].tightest[limit->side > 0];
        if (!*tightest || limit->side * (limit->value - (*tightest)->value) > 0)
            *tightest = limit;
    }
    for (size_t i = 0; i < design->rows * columns; i++) {
        const Limit own = limit_at(design, i / columns, i % columns);
        LimitsAt *place = &places[design->places[own.row] * columns + own.column];
        place->exact |= own.side == 0 && !isnan(own.value);
        for (size_t k = 0; k < 2; k++) {
            const Limit *other = place->tightest[k];
            if (!other || other->side == own.side ||
                !(other->side * (own.value - other->value) < 0))
                continue;
            char first[PLACE_SIZE];
            samples_place(design->samples, design->items[size_min(own.row, other->row)], first);
            return samples_refuse(
                design->samples, design->items[size_max(own.row, other->row)], cx,
                "this contradicts %s, at the same place; drop one, or smooth to reconcile them",
                first);
        }
    }
    for (Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++) {
        const LimitsAt *place = &places[design->places[limit->row] * columns + limit->column];
        limit->implied = place->exact || place->tightest[limit->side > 0] != limit;
        if (limit->implied || (limit->side > 0 && place->tightest[0]))
            *limit->given = NAN;
    }
    return OK;
}

Status censored_start(Design *design, bool exact, Pool *pool, Censored *censored, Context *cx)
{
    *censored = (Censored){0};
    if (!design->samples->sides)
        return OK;
    const size_t columns = design->columns;
    SCOPED_POOL(scratch);
    size_t *counts = NEW(&scratch, size_t, 2, columns); // by column: exact, and censored
    censored->limits = NEW(pool, Limit, design->rows, columns);
    for (size_t i = 0; i < design->rows * columns; i++) {
        const Limit limit = limit_at(design, i / columns, i % columns);
        counts[2 * limit.column + (limit.side != 0)] += isnan(limit.value) ? 0 : 1;
        if (limit.side && !isnan(limit.value))
            censored->limits[censored->count++] = limit;
    }
    qsort(censored->limits, censored->count, sizeof(Limit), by_measure);
    if (exact)
        TRY(find_implied(design, censored, cx));
    for (Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++)
        if (exact_ones_suffice(counts[2 * limit->column], counts[2 * limit->column + 1]))
            *limit->given = NAN;
        else
            limit->provisional = counts[2 * limit->column] >= EXACT_LEAST;
    return OK;
}

Status censored_restart(UNUSED Fit *fit, const Censored *censored, UNUSED Context *cx)
{
    for (Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++)
        if (limit->provisional)
            *limit->given = NAN;
    return OK;
}

// Sets `fitted` in limits of one measure.
static Status measure_limits(const Design *design, const Function *function, size_t count,
                             Limit *limits, Context *cx)
{
    const Samples *samples = design->samples;
    const Measure *measure = &samples->measures.items[limits->measure];
    const size_t width = measure_width(measure, samples->space.components);
    const size_t numbers = samples->space.dim + samples->space.covariates;
    SCOPED_POOL(pool);
    double *points = NEW(&pool, double, count, numbers), *values = NEW(&pool, double, count, width);
    for (size_t i = 0; i < count; i++)
        design_point(design, design->places[limits[i].row], points + i * numbers);
    TRY(function_at(function, measure, count, points, values, cx));
    for (size_t i = 0; i < count; i++)
        limits[i].fitted =
            values[i * width + limits[i].component] / design_row_size(design, limits[i].row);
    return OK;
}

// `depths` is by limit, and 0 for those that are not broken.
static Status hold_deepest(Censored *censored, const Fit *fit, const double *depths,
                           BoundRound *round, Context *cx)
{
    const Design *design = &fit->design;
    const size_t dim = design->frame.dim;
    const double spacing = 2 * pow((double)design->measured, -1 / (double)dim);
    const double reach = FIRST_REACH * spacing * pow(REACH_RATIO, (double)round->number);
    SCOPED_POOL(pool);
    Breach *breaches = NEW(&pool, Breach, censored->count);
    for (size_t column = 0; column < design->columns; column++) {
        size_t count = 0;
        for (size_t k = 0; k < censored->count; k++)
            if (depths[k] > 0 && censored->limits[k].column == column)
                breaches[count++] =
                    (Breach){k, design->sites + design->places[censored->limits[k].row] * dim,
                             depths[k], reach};
        if (!fit->solver->form->keeps_bounds)
            TRY(keep_deepest(&design->frame, &count, breaches, cx));
        for (size_t k = 0; k < count; k++) {
            Limit *limit = &censored->limits[breaches[k].index];
            if (round_allows_change(round, &limit->changes))
                *limit->given = limit->value;
        }
    }
    return OK;
}

Status censored_review(Censored *censored, const Fit *fit, BoundRound *round, Context *cx)
{
    const Design *design = &fit->design;
    Limit *limits = censored->limits;
    for (size_t first = 0, end = 0; first < censored->count; first = end) {
        while (end < censored->count && limits[end].measure == limits[first].measure)
            end++;
        TRY(measure_limits(design, round->function, end - first, limits + first, cx));
    }
    SCOPED_POOL(pool);
    double *pulls =
        NEW(&pool, double, censored->count ? design->probes.count * design->columns : 0);
    double *depths = NEW(&pool, double, censored->count);
    size_t *released = NEW(&pool, size_t, design->columns);
    for (const Block *block = fit->blocks;
         censored->count && block < fit->blocks + fit->block_count; block++)
        for (size_t i = 0; i < block->system.probes.count * block->columns; i++)
            pulls[block->design_places[i / block->columns] * design->columns + block->first_column +
                  i % block->columns] = block->solution.coefficients[i];

    for (Limit *limit = limits; limit < limits + censored->count; limit++) {
        const Block *block = &fit->blocks[fit->block_count > 1 ? limit->column : 0];
        const size_t place = design->places[limit->row];
        const double allowed = 2 * block_allowance_of(block, probe_measure(&design->probes, place),
                                                      limit->column - block->first_column);
        const double room = limit->side * (limit->fitted - limit->value);
        const double pull = limit->side * pulls[place * design->columns + limit->column];
        const bool held = !isnan(*limit->given);
        const bool broken = !held && !limit->implied && room < -allowed;
        const bool slack = held && (room > allowed || (room >= -allowed && pull < -allowed)) &&
                           released[limit->column] + 1 < block->rows;
        round->held += held && (room < -allowed || pull > allowed);
        round->breaches += broken;
        round->slack += slack;
        round->moved |= slack;
        depths[limit - limits] = broken ? -room : 0;
        if (slack && round_allows_change(round, &limit->changes)) {
            *limit->given = NAN;
            released[limit->column]++;
        }
    }
    return hold_deepest(censored, fit, depths, round, cx);
}

// Leaving out a limit that does not bind changes nothing.
void censored_fill_residuals(const Censored *censored, const Design *design, Residuals *residuals)
{
    for (const Limit *limit = censored->limits; limit < censored->limits + censored->count;
         limit++) {
        double *numbers = residuals->numbers + limit->row * residuals->width + limit->column;
        const double size = design_row_size(design, limit->row);
        if (!isnan(*limit->given))
            continue;
        numbers[0] = size * limit->value;
        numbers[design->columns] = numbers[2 * design->columns] = size * limit->fitted;
    }
}
