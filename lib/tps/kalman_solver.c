// SPDX-License-Identifier: GPL-3.0-or-later
// Kalman's filter as a Solver, for values on a curve with added terms. Each block sweeps over all
// the design's sites, so that every column has its states at every row.

#include "states/chains.h"
#include "states/curve.h"
#include "tps/bounds/censored.h"
#include "tps/model/representation.h"

// The search for lambda, in units of the variance of all the terms, and its stride in log lambda.
static const double LEAST_LAMBDA = 1e-11, FIRST_LAMBDA = 1e-2, MOST_LAMBDA = 1e3, STRIDE = 2;

typedef struct {
    size_t *ranks; // by probe of the design: its site, from the left
    double *sites, *ridge, *work;
    Kalman kalman;
    double *rows; // of the last final solve, as a StateCurve has them for each column in turn
} KalmanState;

static Status open_kalman(Block *block, Context *cx)
{
    const size_t count = block->design->probes.count;
    Pool *pool = &block->pool;
    KalmanState *state = block->state = NEW(pool, KalmanState, 1);
    SCOPED_POOL(scratch);
    size_t *order = NEW(&scratch, size_t, count);
    *state = (KalmanState){
        NEW(pool, size_t, count), NEW(pool, double, count), NEW(pool, double, count),
        NEW(pool, double, count),
        .rows = NEW(pool, double, count, block->columns, state_row_width(block->states))};
    rising_order(count, block->design->sites, 1, order);
    for (size_t i = 0; i < count; i++) {
        state->ranks[order[i]] = i;
        state->sites[i] = block->design->sites[order[i]];
    }
    return kalman_create(block->states, count, state->sites, block->system.terms, block->columns,
                         pool, &state->kalman, cx);
}

static size_t site_of(const Block *block, size_t probe)
{
    return ((KalmanState *)block->state)->ranks[block->design_places[probe]];
}

// Completes the rows of one column, and measures its fitted values.
static Status find_states(Block *block, size_t column, Context *cx)
{
    KalmanState *state = block->state;
    const Kalman *kalman = &state->kalman;
    const size_t width = state_row_width(block->states), columns = block->columns,
                 count = block->system.probes.count;
    for (size_t i = 0; i < kalman->run.count; i++)
        state->rows[(i * columns + column) * width] =
            kalman->numbers[i * (kalman->terms + columns) + kalman->terms + column];
    SCOPED_POOL(pool);
    StateCurve curve;
    TRY(state_curve_create(block->states, kalman->run.count, state->sites,
                           state->rows + column * width, columns * width, state->work, &pool,
                           &curve, cx));
    for (size_t i = 0; i < count; i++) {
        double *fitted = &block->fitted[i * columns + column];
        *fitted = state->work[site_of(block, i)];
        for (size_t k = 0; k < kalman->terms; k++)
            *fitted +=
                block->system.polynomials[i + k * count] * kalman->polynomial[k * columns + column];
    }
    return OK;
}

static Status solve_kalman(Block *block, SolveKind kind, Context *cx)
{
    KalmanState *state = block->state;
    Kalman *kalman = &state->kalman;
    const size_t count = block->system.probes.count, terms = kalman->terms,
                 columns = block->columns;
    progress(cx, "solving", NAN, NAN);
    for (size_t i = 0; i < kalman->run.count; i++)
        state->ridge[i] = INFINITY;
    for (size_t i = 0; i < count; i++) {
        double *row = kalman->numbers + site_of(block, i) * (terms + columns);
        state->ridge[site_of(block, i)] = block->ridge[i];
        for (size_t k = 0; k < terms + columns; k++)
            row[k] = k < terms ? block->system.polynomials[i + k * count]
                               : block->data[i * columns + k - terms];
    }
    TRY(kalman_solve(kalman, state->ridge, cx));
    memcpy(block->solution.polynomial, kalman->polynomial, terms * columns * sizeof(double));
    for (size_t i = 0; i < count * columns; i++)
        block->solution.coefficients[i] =
            kalman->numbers[site_of(block, i / columns) * (terms + columns) + terms + i % columns];
    for (size_t column = 0; column < columns; column++)
        TRY(find_states(block, column, cx));
    return block_finish_solve(block, kind, cx);
}

static Status invert_kalman(Block *block, double *diagonal, Context *cx)
{
    KalmanState *state = block->state;
    TRY(kalman_inverse_diagonal(&state->kalman, state->work, cx));
    for (size_t i = 0; i < block->system.probes.count; i++)
        diagonal[i] = state->work[site_of(block, i)];
    return OK;
}

static Status survey_kalman(Block *block, LambdaSearch *search, UNUSED Context *cx)
{
    double unit = 0;
    for (size_t c = 0; c < block->states->count; c++)
        unit += block->states->chains[c].variance;
    unit *= block_typical_weight(block);
    search->low = LEAST_LAMBDA * unit, search->start = FIRST_LAMBDA * unit;
    search->high = MOST_LAMBDA * unit * (double)block->rows;
    search->stride = STRIDE;
    return OK;
}

static Status export_states(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    const KalmanState *first = fit->blocks->state;
    const size_t count = spline->count, width = state_row_width(&fit->states);
    spline->representation = &STATES_REPRESENTATION;
    spline->row_width = spline->columns * width;
    spline->pins = 0; // they stand among the rest
    spline->sites = COPY(pool, first->sites, count);
    spline->coefficients = NEW(pool, double, count, spline->row_width);
    memcpy(rows, first->ranks, count * sizeof *rows);
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        const size_t own = block->columns * width;
        for (size_t i = 0; i < count; i++)
            memcpy(spline->coefficients + i * spline->row_width + block->first_column * width,
                   ((KalmanState *)block->state)->rows + i * own, own * sizeof(double));
        export_polynomial(block, spline);
    }
    return OK;
}

static const SolverForm STATES_FORM = {.start_limits = censored_restart, .export = export_states};

const Solver KALMAN_SOLVER = {.name = "kalman",
                              .form = &STATES_FORM,
                              .open = open_kalman,
                              .solve = solve_kalman,
                              .survey = survey_kalman,
                              .try_lambda = block_try_by_solving,
                              .inverse_diagonal = invert_kalman};
