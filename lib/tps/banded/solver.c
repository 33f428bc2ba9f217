// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/solver.h"

#include <math.h>

// The range of lambda runs this factor past the eigenvalues at each end.
static const double MARGIN = 1e4;

// From this many measurements on, a scan of lambda takes longer strides, in log lambda.
enum { LONG_SERIES = 20000 };
static const double LONG_STRIDE = 3.5, LONG_TOLERANCE = 1e-2;

typedef struct {
    Hermite hermite;
    double *freedoms; // by row
} BandedState;

static Status open_banded(Block *block, Context *cx)
{
    Probes probes = block->system.probes;
    BandedState *state = block->state = NEW(&block->pool, BandedState, 1);
    double *sites = NEW(&block->pool, double, probes.count);
    TRY(pool_check(&block->pool, cx));
    for (size_t i = 0; i < probes.count; i++)
        sites[i] = block->design->sites[block->design_places[i]];
    probes.sites = sites;
    TRY(hermite_create(block->knots, &probes, &block->basis, block->columns, NULL, &block->pool,
                       &state->hermite, cx));
    state->freedoms = NEW(&block->pool, double, state->hermite.qr.rows);
    return pool_check(&block->pool, cx);
}

static Status solve_banded(Block *block, SolveKind kind, Context *cx)
{
    Hermite *hermite = &((BandedState *)block->state)->hermite;
    const BandQr *qr = &hermite->qr;
    const size_t count = block->system.probes.count, columns = block->columns;
    for (size_t i = 0; i < count; i++)
        for (size_t column = 0; column < columns; column++)
            qr->right[hermite->probe_rows[i] * columns + column] =
                block->data[i * columns + column];
    TRY(hermite_solve(hermite, count, block->ridge, cx));
    for (size_t i = 0; i < count; i++)
        for (size_t column = 0, row = hermite->probe_rows[i]; column < columns; column++) {
            block->fitted[i * columns + column] = band_qr_product(qr, row, column, NULL);
            block->solution.coefficients[i * columns + column] =
                qr->residuals[row * columns + column] * qr->scales[row];
        }
    if (kind == SOLVE_TRIAL)
        return OK;
    for (size_t column = 0; column < columns; column++)
        block->energies[column] = hermite_energy(hermite, column);
    return block_check(block, cx);
}

static Status invert_banded(Block *block, double *diagonal, Context *cx)
{
    (void)cx;
    const BandedState *state = block->state;
    const Hermite *hermite = &state->hermite;
    band_qr_freedoms(&hermite->qr, state->freedoms);
    for (size_t i = 0; i < block->system.probes.count; i++) {
        const size_t row = hermite->probe_rows[i];
        diagonal[i] = state->freedoms[row] * hermite->qr.scales[row] * hermite->qr.scales[row];
    }
    return OK;
}

// The sum of 1 - leverage over the measurements, which is n - df.
static Status find_freedom(Block *block, double lambda, double *freedom, Context *cx)
{
    const BandedState *state = block->state;
    TRY(block_set_lambda(block, lambda, cx));
    TRY(solve_banded(block, SOLVE_TRIAL, cx));
    band_qr_freedoms(&state->hermite.qr, state->freedoms);
    *freedom = 0;
    for (size_t i = 0; i < block->system.probes.count; i++)
        *freedom += state->freedoms[state->hermite.probe_rows[i]];
    return OK;
}

static Status try_banded(Block *block, double lambda, bool keep, Trial *trial, Context *cx)
{
    (void)keep;
    const size_t count = block->system.probes.count;
    double freedom;
    TRY(find_freedom(block, lambda, &freedom, cx));
    *trial = (Trial){block_misfit(block), (double)count - freedom};
    return OK;
}

// Below the least eigenvalue n - df is lambda times the trace of the inverse, which places the low
// end. Measurements that depend on one another keep some freedom at any lambda.
static Status survey_banded(Block *block, LambdaSearch *search, Context *cx)
{
    const HermiteKnots *knots = block->knots;
    double total = 0, lightest = INFINITY, freedom;
    for (size_t i = 0; i < block->system.probes.count; i++) {
        total += block->weights[i];
        lightest = fmin(lightest, block->weights[i]);
    }
    const Operator *op = knots->op;
    const double least =
        lightest * pow(knots_finest(knots) / 10, (double)(2 * op->order - 1)) / MARGIN;
    TRY(find_freedom(block, least, &freedom, cx));
    // The kernel grows past its size across the frame with a long period, or a long range 1 /
    // kappa.
    const double longest = knots->period > 0 ? knots->period / knots->unit
                           : op->decays      ? 1 / op->kappa
                                             : 1;
    search->high = MARGIN * total * pow(fmax(longest, 1), (double)(2 * op->order - 2));
    search->low = fmin(least * fmax(1, 1 / (MARGIN * freedom)), search->high / MARGIN);
    if (block->system.probes.count >= LONG_SERIES) {
        search->stride = LONG_STRIDE;
        search->tolerance = LONG_TOLERANCE;
    }
    return OK;
}

const Hermite *banded_solver_result(const Block *block)
{
    return &((const BandedState *)block->state)->hermite;
}

const Solver BANDED_SOLVER = {.name = "banded",
                              .piecewise = true,
                              .fallback = &DENSE_SOLVER,
                              .open = open_banded,
                              .solve = solve_banded,
                              .survey = survey_banded,
                              .try_lambda = try_banded,
                              .inverse_diagonal = invert_banded};
