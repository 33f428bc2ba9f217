// SPDX-License-Identifier: GPL-3.0-or-later
// The piecewise representation: a Piece right of each knot, and on a line a tail beyond each end.

#include "tps/banded/hermite.h"
#include "tps/model/representation.h"

enum { THREADED_FROM = 2000, CHUNK = 256 };

// A tail is searched for a turn between these distances, in steps of this factor.
static const double NEAREST_TURN = 1e-12, FARTHEST_TURN = 1e15, TURN_STEP = 1.05;
enum { TURN_HALVINGS = 24 };

// Beyond an end. A monotone curve stays level from where it would turn.
typedef struct {
    Piece piece, level;
    double turn;
} Tail;

typedef struct {
    const Spline *spline;
    HermiteKnots rows; // the Spline's, where a knot may repeat
    Tail *tails;       // by component: the left one, which runs backward, and the right one
} PiecewiseState;

static size_t piece_terms(const Spline *spline)
{
    return (spline->row_width - 1) / spline->space.components;
}

static const double *terms_of(const Spline *spline, size_t row, size_t component)
{
    return piece_row(spline, row) + 1 + component * piece_terms(spline);
}

static Status spline_knots(const Spline *spline, Pool *pool, HermiteKnots *knots, Context *cx)
{
    const Probes probes = {.measure_count = spline->measure_count, .measures = spline->measures};
    *knots = (HermiteKnots){.trend = &spline->trend,
                            .period = spline->period,
                            .count = spline->count,
                            .at = spline->sites};
    return knots_start(knots, &spline->frame, &spline->criterion, &probes, pool, cx);
}

static void add_piece_fields(const Spline *spline, Model *model)
{
    model_add_number(model, "terms", (double)piece_terms(spline));
}

static Status check_pieces(const Model *model, const Spline *spline, Context *cx)
{
    const Criterion framed = frame_criterion(&spline->frame, &spline->criterion);
    if (spline->space.dim != 1 || spline->trend.parts > PARTS_MAX || spline->added.count ||
        spline->pins || !operator_exists(&framed, spline->trend.degree) ||
        (spline->period > 0 && spline->trend.degree > 0))
        return model_damaged(model, "criterion", cx);
    SCOPED_POOL(pool);
    HermiteKnots knots;
    TRY(spline_knots(spline, &pool, &knots, cx));
    const double *last = spline->sites + spline->count - 1;
    bool sound = spline->row_width == 1 + spline->space.components * knots.op->terms;
    for (const double *site = spline->sites; site < last; site++)
        sound &= site[0] <= site[1];
    sound &=
        spline->period == 0 || (spline->count > 1 && *last == *spline->sites + spline->period &&
                                *last > last[-1] && spline->which[spline->count - 1] == NO_MEASURE);
    return sound ? OK : model_damaged(model, "table", cx);
}

// How far a tail goes before its slope, times `sign`, is first negative. It may be infinite.
static double tail_turn(const Piece *tail, double sign)
{
    double before = 0, after = NEAREST_TURN;
    while (after < FARTHEST_TURN && !(sign * piece_derivative(tail, 1, after) < 0)) {
        before = after;
        after *= TURN_STEP;
    }
    if (after >= FARTHEST_TURN)
        return INFINITY;
    for (int i = 0; i < TURN_HALVINGS; i++) {
        const double middle = (before + after) / 2;
        *(sign * piece_derivative(tail, 1, middle) < 0 ? &after : &before) = middle;
    }
    return before;
}

static void make_tail(const PiecewiseState *state, size_t component, double side, Tail *tail)
{
    const Spline *spline = state->spline;
    const HermiteKnots *rows = &state->rows;
    const Operator *op = rows->op;
    const size_t q = op->order - op->decays, row = side > 0 ? rows->count - 1 : 0;
    double start[HERMITE_ORDER_MAX], central[PIECE_TERMS_MAX], drifts[PIECE_TERMS_MAX];
    size_t next = row;
    while (next < rows->count && rows->at[next] == rows->at[row])
        next++;
    const double *terms = terms_of(spline, row, component);
    if (next < rows->count) // the row holds a piece, where the last holds a state
        piece_open(op, (rows->at[next] - rows->at[row]) / rows->unit, terms, &tail->piece);
    for (size_t k = 0; k < op->order; k++)
        start[k] = (k % 2 ? side : 1) *
                   (next < rows->count ? piece_derivative(&tail->piece, k, 0) : terms[k]);
    for (size_t k = 0; k < op->drifts; k++)
        central[k] = spline->polynomial[(q + k) * spline->space.components + component] *
                     tgamma((double)(q + k + 1));
    drifts_at(op, knot_framed(rows, row), central, drifts);
    for (size_t k = 0; k < op->drifts; k++)
        drifts[k] *= (q + k) % 2 ? side : 1;
    piece_tail(op, start, op->drifts, drifts, &tail->piece);
    tail->turn = spline->bounds.direction ? tail_turn(&tail->piece, side * spline->bounds.direction)
                                          : INFINITY;
    if (isfinite(tail->turn))
        tail->level = (Piece){.op = op,
                              .length = INFINITY,
                              .polynomial = {piece_derivative(&tail->piece, 0, tail->turn)}};
}

static double tail_measure(const Tail *tail, const Measure *measure, double origin, double side)
{
    const double turn = origin + side * tail->turn;
    const double value =
        piece_measure(&tail->piece, measure, origin, side, fmin(origin, turn), fmax(origin, turn));
    if (isinf(turn))
        return value;
    return value + piece_measure(&tail->level, measure, turn, side, side > 0 ? turn : -INFINITY,
                                 side > 0 ? INFINITY : turn);
}

static Status open_piecewise(const Evaluation *job, Pool *pool, void **opened, Context *cx)
{
    const Spline *spline = job->spline;
    PiecewiseState *state = *opened = NEW_WITH(pool, PiecewiseState, .spline = spline);
    state->tails = NEW(pool, Tail, 2, spline->space.components);
    TRY(spline_knots(spline, pool, &state->rows, cx));
    for (size_t m = 0; m < job->measures.count; m++)
        TRY(knots_check_reach(&state->rows, &job->measures.items[m], cx));
    for (size_t i = 0; i < 2 * spline->space.components; i++)
        make_tail(state, i / 2, i % 2 ? 1 : -1, &state->tails[i]);
    return OK;
}

static double measure_component(const PiecewiseState *state, const HermiteKnots *rows,
                                const Measure *measure, size_t component, double x)
{
    const KnotRange range = knots_under(rows, measure, x);
    double sum = 0;
    for (long knot = range.first; knot <= range.last; knot++) {
        const size_t row = knot_index(rows, knot);
        const bool last = row + 1 == rows->count;
        const double here = (knot_place(rows, knot) - x) / rows->unit;
        const double next = last ? INFINITY : (knot_place(rows, knot + 1) - x) / rows->unit;
        if (knot == 0 && rows->period == 0)
            sum += tail_measure(&state->tails[2 * component], measure, here, -1);
        if (last)
            sum += tail_measure(&state->tails[2 * component + 1], measure, here, 1);
        else if (next > here) {
            Piece piece;
            piece_open(rows->op, knot_gap(rows, row), terms_of(state->spline, row, component),
                       &piece);
            sum += piece_measure(&piece, measure, here, 1, here, next);
        }
    }
    return sum;
}

static void measure_at(const PiecewiseState *state, const HermiteKnots *rows,
                       const Targets *targets, size_t i, double *values)
{
    const Spline *spline = state->spline;
    const Measure *measure = targets->stated.measures;
    const double x = knots_wrap(rows, targets->stated.sites[i]);
    const size_t order = measure_order(measure);
    const size_t own = order ? knot_index(rows, knot_below(rows, x)) : 0;
    const bool jumps = order && rows->at[own] == x && (double)order > *piece_row(spline, own);
    for (size_t column = 0; column < spline->columns; column++)
        values[column] = jumps             ? NAN
                         : spline->coupled ? 0
                                           : measure_component(state, rows, measure, column, x);
    for (const Term *term = measure->terms;
         spline->coupled && term < measure->terms + measure->count; term++)
        *values +=
            measure_component(state, rows, &(Measure){1, term, NULL}, (size_t)term->component, x);
    if (spline->space.covariates) {
        size_t skipped;
        const Trend trend = covariate_trend(&spline->trend, &skipped);
        trend_add(&trend, &targets->stated, targets->covariates, i, spline->columns,
                  spline->polynomial + skipped * spline->space.components, values);
    }
}

static Status piecewise_values(void *self, const Targets *targets, double *values, Context *cx)
{
    const PiecewiseState *state = self;
    const size_t count = targets->stated.count;
    TRY(knots_check_reach(&state->rows, targets->stated.measures, cx));
#pragma omp parallel for schedule(dynamic) if (count >= THREADED_FROM)
    for (size_t first = 0; first < count; first += CHUNK) {
        HermiteKnots rows = state->rows;
        rows.hint = &(size_t){0};
        for (size_t i = first; i < size_min(first + CHUNK, count); i++)
            measure_at(state, &rows, targets, i, values + i * state->spline->columns);
    }
    return OK;
}

// The errors are those of a Hermite on the distinct knots.
static Status open_errors(void *self, const SplineColumn *column, Pool *pool, void **opened,
                          Context *cx)
{
    const HermiteKnots *rows = &((PiecewiseState *)self)->rows;
    for (size_t m = 0; m < column->stated.measure_count; m++)
        TRY(knots_check_reach(rows, &column->stated.measures[m], cx));
    HermiteKnots *knots = COPY(pool, rows, 1);
    knots->at = COPY(pool, rows->at, rows->count);
    knots_drop_repeats(knots);
    Hermite *hermite = *opened = NEW(pool, Hermite, 1);
    TRY(hermite_create(knots, &column->stated, column->covariates, &column->basis, 0, 0, pool,
                       hermite, cx));
    return hermite_solve(hermite, column->stated.count, NULL, column->ridge, cx);
}

static Status piecewise_variances(void *self, const Targets *targets, double *variances,
                                  Context *cx)
{
    const Hermite *hermite = self;
    const Probes *probes = &targets->stated;
    TRY(knots_check_reach(hermite->knots, probes->measures, cx));
#pragma omp parallel for schedule(dynamic) if (probes->count >= CHUNK)
    for (size_t i = 0; i < probes->count; i++)
        variances[i] = hermite_variance(hermite, probes, targets->covariates, i);
    return OK;
}

const Representation PIECEWISE_REPRESENTATION = {"tps-piecewise",    add_piece_fields, check_pieces,
                                                 open_piecewise,     piecewise_values, open_errors,
                                                 piecewise_variances};
