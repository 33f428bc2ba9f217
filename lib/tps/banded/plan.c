// SPDX-License-Identifier: GPL-3.0-or-later
// The piecewise form in a fit: whether it serves, its knots, and the limits that it starts with.
#include "tps/banded/solver.h"

#include <gsl/gsl_sort.h>

#include "sum/tile.h"
#include "tps/banded/hermite.h"

// Which censored measurements bind a curve. Along a curve they come in long runs, which a search by
// holding and releasing leaves only one at a time; an interior point finds them all at once.

// The curve has a probe for each row of the column: first the exact ones, then the limits.
static Status hold_column(Fit *fit, const Censored *censored, size_t index, Context *cx)
{
    const Design *design = &fit->design;
    const Block *block = &fit->blocks[fit->block_count > 1 ? index : 0];
    SCOPED_POOL(pool);
    size_t *rows = NEW(&pool, size_t, design->rows), *places = NEW(&pool, size_t, design->rows);
    double *data = NEW(&pool, double, design->rows), *ridge = NEW(&pool, double, design->rows);
    int8_t *sides = NEW(&pool, int8_t, design->rows);
    bool *is_limit = NEW(&pool, bool, design->rows);
    for (size_t i = 0; i < censored->count; i++)
        is_limit[censored->limits[i].row] |= censored->limits[i].column == index;
    size_t exact = 0;
    for (size_t row = 0; row < design->rows; row++)
        if (!is_limit[row] && !isnan(design->given[row * design->columns + index])) {
            data[exact] = design->given[row * design->columns + index];
            rows[exact++] = row;
        }
    size_t count = exact;
    for (const Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++)
        if (limit->column == index && !limit->implied) {
            sides[count - exact] = limit->side;
            data[count] = limit->value;
            rows[count++] = limit->row;
        }
    if (count == exact || exact < block->basis.size)
        return OK;
    for (size_t i = 0; i < count; i++) {
        places[i] = design->places[rows[i]];
        ridge[i] = fit->lambda * design->sigmas[rows[i]] * design->sigmas[rows[i]];
    }
    Probes probes;
    const double *covariates =
        PICK_ROWS(&pool, design->covariates, fit->trend.covariates, count, places);
    TRY(probes_gather(&design->stated, places, count, &pool, &probes, cx));
    BoundedCurve curve = {block->bounds, &probes, &block->basis,           covariates,
                          data,          ridge,   .limits = count - exact, .sides = sides};
    curve.pool = GRANTED(pool_child(&pool));
    bounded_set_range(&curve, block->spreads[index - block->first_column],
                      block->levels[index - block->first_column]);
    const Status status = bounded_solve_on(&curve, &fit->knots, true, cx);
    for (size_t i = exact; status == OK && i < count; i++)
        design->given[rows[i] * design->columns + index] = curve.binds[i - exact] ? data[i] : NAN;
    return status == ILL_CONDITIONED ? OK : status;
}

Status banded_hold_limits(Fit *fit, const Censored *censored, Context *cx)
{
    for (size_t index = 0; index < fit->design.columns; index++)
        TRY(hold_column(fit, censored, index, cx));
    return OK;
}

// A band costs its width squared for each unknown. It is worth that for its accuracy up to this
// width, and beyond it while the whole takes no more than this many operations.
static const double NARROW_BAND = 200, SMALL_BAND_WORK = 3e8;

// Samples may be out of order by this share of the tolerance, as rounded ones are.
static const double ORDER_SLACK = 1e-6;

static bool banded_can_serve(const Fit *fit)
{
    const Criterion framed = frame_criterion(&fit->design.frame, &fit->criterion);
    const TrendBasis *basis = &fit->blocks->basis;
    if ((fit->trend.covariates || fit->design.coupled) && bounds_any(&fit->request->bounds))
        return false;
    if (fit->design.coupled &&
        (fit->trend.parts > PARTS_MAX || (fit->trend.parts > 1 && basis->terms < basis->size)))
        return false;
    return fit->request->solver == SOLVER_AUTO && !fit->request->added.count &&
           fit->design.frame.dim == 1 && operator_exists(&framed, fit->trend.degree);
}

// Exact values, and exact means of one shape and size, must come in the order of the direction.
static Status check_direction(Block *block, double sign, Context *cx)
{
    const Probes *probes = &block->system.probes;
    const Design *design = block->design;
    SCOPED_POOL(pool);
    size_t *order = NEW(&pool, size_t, probes->count);
    size_t *latest = NEW(&pool, size_t, probes->measure_count); // by measure: a probe, from 1
    bool *censored = NEW(&pool, bool, probes->count);
    TRY(block_load(block, NULL, NULL, cx));
    for (size_t row = 0; design->samples->sides && row < block->rows; row++)
        censored[block->places[row]] |=
            design->samples->sides[design->items[block->design_rows[row]] * design->columns +
                                   block->first_column] != 0;
    gsl_sort_index(order, probes->sites, 1, probes->count);
    for (const size_t *probe = order; probe < order + probes->count; probe++) {
        const Measure *measure = probe_measure(probes, *probe);
        if (measure->count > 1 || measure_order(measure) > 0 || censored[*probe])
            continue;
        const size_t before = latest[measure - probes->measures];
        latest[measure - probes->measures] = *probe + 1;
        if (!before ||
            sign * measure->terms->weight * (block->data[*probe] - block->data[before - 1]) >=
                -block_allowance(block, *probe, 0) * ORDER_SLACK)
            continue;
        char place[PLACE_SIZE], other[PLACE_SIZE];
        block_place(block, *probe, place);
        block_place(block, before - 1, other);
        return FAIL(
            cx, BAD_DATA,
            "%s: this is %s the sample at %s, and no %s curve meets both; smooth with -s auto",
            place, sign > 0 ? "below" : "above", other, sign > 0 ? "increasing" : "decreasing");
    }
    return OK;
}

Status banded_place_knots(Fit *fit, Context *cx)
{
    const Probes *probes = &fit->design.stated;
    if (fit->knots.count)
        return OK;
    fit->knots = (HermiteKnots){.trend = &fit->trend, .period = fit->request->period};
    TRY(knots_start(&fit->knots, &fit->design.frame, &fit->criterion, probes, fit->pool, cx));
    return knots_place(&fit->knots, probes, fit->pool, cx);
}

Status banded_plan(Fit *fit, BandedUse *use, Context *cx)
{
    const FitRequest *request = fit->request;
    const int direction = request->bounds.direction;
    if (!banded_can_serve(fit) && (request->period > 0 || direction)) {
        const char *what = direction ? "a monotone curve" : "a period";
        if (!operator_exists(&(Criterion){fit->criterion.family, fit->criterion.order, 1},
                             fit->trend.degree))
            return FAIL(cx, BAD_CALL, "%s needs a whole order up to %d, and a degree below %d",
                        what, HERMITE_ORDER_MAX, PIECE_TERMS_MAX - 1);
        return FAIL(cx, BAD_CALL, "%s cannot be had with these %s", what,
                    fit->design.coupled     ? "measures, which pick components"
                    : fit->trend.covariates ? "covariates and bounds"
                                            : "lengths, in double precision");
    }
    const bool exact = request->smoothing.rule == SMOOTH_FIXED && request->smoothing.value == 0;
    for (size_t b = 0; direction && exact && b < fit->block_count; b++)
        TRY(check_direction(&fit->blocks[b], direction, cx));
    const bool required = request->period > 0 || bounds_any(&request->bounds);
    fit->knots.count = 0;
    *use = !banded_can_serve(fit) ? BANDED_NEVER : required ? BANDED_ONLY : BANDED_LAST;
    const Probes *probes = &fit->design.stated;
    bool on_knots = true;
    for (size_t m = 0; m < probes->measure_count; m++)
        for (size_t i = 0; i < probes->measures[m].count; i++)
            on_knots &= term_lies_on_knots(&probes->measures[m].terms[i]);
    if (*use != BANDED_LAST || !on_knots)
        return OK;
    TRY(banded_place_knots(fit, cx));
    const double width = (double)hermite_width(&fit->knots, probes);
    if (width <= NARROW_BAND ||
        width * width * (double)(fit->knots.count * fit->knots.op->modes) <= SMALL_BAND_WORK)
        *use = BANDED_FIRST;
    return OK;
}
