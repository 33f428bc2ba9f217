// SPDX-License-Identifier: GPL-3.0-or-later
// The piecewise representation: a Taylor polynomial right of each knot, and of degree r - 1 beyond
// the ends.
#include <math.h>

#include "tps/model/piece_variance.h"
#include "tps/model/representation.h"

enum { THREADED_FROM = 2000, CHUNK = 256 };

typedef struct {
    const Spline *spline;
    GaussRule rule;
    HermiteKnots rows;  // the Spline's, where a knot may repeat
    HermiteKnots knots; // the distinct ones
    size_t system_count;
    Hermite *systems;
} PiecewiseState;

static Status open_system(PiecewiseState *state, size_t column, Pool *pool, Context *cx)
{
    const Spline *spline = state->spline;
    SCOPED_POOL(scratch);
    Probes probes, framed;
    TrendBasis basis;
    double *ridge;
    TRY(spline_column(spline, column, spline->sites, &scratch, &probes, &ridge, cx));
    TRY(frame_probes(&spline->frame, &probes, &scratch, &framed, cx));
    TRY(trend_basis(&spline->trend, &framed, &scratch, &basis, cx));
    warn_of_open_terms(&basis, cx);
    TRY(hermite_create(&state->knots, &probes, &basis, 0, pool, &state->systems[column], cx));
    return hermite_solve(&state->systems[column], probes.count, ridge, cx);
}

static Status open_piecewise(const Evaluation *job, Pool *pool, void **opened, Context *cx)
{
    const Spline *spline = job->spline;
    const size_t order = (size_t)spline->criterion.order;
    PiecewiseState *state = *opened = NEW(pool, PiecewiseState, 1);
    TRY(pool_check(pool, cx));
    state->spline = spline;
    state->knots = state->rows = (HermiteKnots){order,
                                                spline->piece_terms - order,
                                                spline->frame.unit[0],
                                                spline->frame.centre[0],
                                                spline->count,
                                                spline->sites};
    state->rule = gauss_rule(PIECE_NODES);
    if (!job->errors)
        return OK;
    state->system_count = spline_distinct_columns(spline);
    state->systems = NEW(pool, Hermite, state->system_count);
    state->knots.at = NEW(pool, double, spline->count);
    TRY(pool_check(pool, cx));
    state->knots.count = 0;
    for (size_t i = 0; i < spline->count; i++)
        if (i == 0 || spline->sites[i] > spline->sites[i - 1])
            state->knots.at[state->knots.count++] = spline->sites[i];
    for (size_t column = 0; column < state->system_count; column++)
        TRY(open_system(state, column, pool, cx));
    return OK;
}

static void add_piece(const PiecewiseState *state, const Measure *measure, size_t row,
                      double origin, double from, double to, size_t terms, double *values)
{
    const Spline *spline = state->spline;
    double moments[PIECE_TERMS_MAX];
    piece_moments(&state->rule, measure, origin, from, to, terms, moments);
    for (size_t column = 0; column < spline->columns; column++)
        for (size_t d = terms; d-- > 0;)
            values[column] +=
                moments[d] *
                spline->coefficients[(row * spline->columns + column) * spline->piece_terms + d];
}

static void measure_at(const PiecewiseState *state, const Measure *measure, double x,
                       double *values)
{
    const HermiteKnots *rows = &state->rows;
    const double reach = measure_reach_along(measure, 0);
    const size_t own = knot_below(rows, x);
    const bool jumps =
        rows->at[own] == x && (double)measure_order(measure) > state->spline->continuous[own];
    for (size_t column = 0; column < state->spline->columns; column++)
        values[column] = jumps ? NAN : 0;
    // One row early, in case the end of the reach was rounded up onto a knot.
    size_t row = reach > 0 ? knot_below(rows, nextafter(x - reach * rows->unit, -INFINITY)) : own;
    for (double here = (rows->at[row] - x) / rows->unit, next; row == 0 || here <= reach;
         here = next, row++) {
        const bool last = row + 1 == rows->count;
        next = last ? INFINITY : (rows->at[row + 1] - x) / rows->unit;
        if (row == 0)
            add_piece(state, measure, row, here, -INFINITY, here, rows->order, values);
        add_piece(state, measure, row, here, here, next,
                  last ? rows->order : state->spline->piece_terms, values);
        if (last)
            break;
    }
}

static Status piecewise_values(void *self, const Measure *measure, size_t count,
                               const double *points, double *values, Context *cx)
{
    (void)cx;
    const PiecewiseState *state = self;
#pragma omp parallel for schedule(dynamic, CHUNK) if (count >= THREADED_FROM)
    for (size_t i = 0; i < count; i++)
        measure_at(state, measure, points[i], values + i * state->spline->columns);
    return OK;
}

static Status piecewise_variances(void *self, const Measure *measure, size_t count,
                                  const double *points, double *variances, Context *cx)
{
    (void)cx;
    const PiecewiseState *state = self;
    const size_t columns = state->spline->columns;
#pragma omp parallel for schedule(dynamic) if (count >= CHUNK)
    for (size_t i = 0; i < count; i++)
        for (size_t column = 0; column < columns; column++)
            variances[i * columns + column] =
                column < state->system_count
                    ? piece_variance(&state->systems[column], &state->rule, measure, points[i])
                    : variances[i * columns];
    return OK;
}

const Representation PIECEWISE_REPRESENTATION = {open_piecewise, piecewise_values,
                                                 piecewise_variances};
