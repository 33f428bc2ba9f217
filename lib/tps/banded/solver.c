// SPDX-License-Identifier: GPL-3.0-or-later
// A block is solved by the filter of cubic.h where that serves, and else as a Hermite. If the curve
// then breaks its bounds, it is solved again as a BoundedCurve. Trials of lambda ignore the bounds.
#include "tps/banded/solver.h"

#include <gsl/gsl_sort.h>

#include "tps/banded/cubic.h"
#include "tps/banded/hermite.h"
#include "tps/model/representation.h"

// The range of lambda runs this factor past the eigenvalues at each end.
static const double MARGIN = 1e4;

// From this many measurements on, a scan of lambda takes longer strides, in log lambda, and the
// filter saves enough to be worth a try.
enum { LONG_SERIES = 20000 };
static const double LONG_STRIDE = 3.5, LONG_TOLERANCE = 1e-2;

// The filter's pieces must join within this share of the tolerance.
static const double JOINT_SHARE = 1e-3;

typedef struct {
    HermiteKnots knots;
    Probes probes; // at the user's sites
    const double *covariates;
    CubicSeries series; // without knots if the filter does not serve

    Hermite free; // without knots until it is needed
    BoundedCurve bounded;
    const Hermite *solved; // that of the last solve; NULL for the filter
} BandedState;

static Status open_series(Block *block, BandedState *state, Context *cx)
{
    const HermiteKnots *knots = &state->knots;
    const Probes *probes = &state->probes;
    if (probes->count < LONG_SERIES || probes->count != knots->count || knots->op->order != 2 ||
        !operator_is_plain(knots->op) || knots->period > 0 || bounds_any(&block->bounds) ||
        knots->trend->covariates || probes->measure_count > 1 ||
        !measure_is_value(probes->measures))
        return OK;
    size_t *order = NULL;
    if (memcmp(probes->sites, knots->at, knots->count * sizeof *knots->at) != 0) {
        order = NEW(&block->pool, size_t, probes->count);
        for (size_t i = 0; i < probes->count; i++)
            order[knot_below(knots, probes->sites[i])] = i;
    }
    state->series =
        (CubicSeries){knots,
                      order,
                      block->columns,
                      block->data,
                      block->weights,
                      block->ridge,
                      block->solution.coefficients,
                      NEW(&block->pool, double, knots->count, block->columns, CUBIC_TERMS)};
    return OK;
}

static Status open_banded(Block *block, Context *cx)
{
    BandedState *state = block->state = NEW(&block->pool, BandedState, 1);
    state->knots = *block->knots;
    state->probes = block->system.probes;
    const size_t count = state->probes.count, *places = block->design_places;
    state->probes.sites = PICK_ROWS(&block->pool, block->design->sites, 1, count, places);
    state->covariates = PICK_ROWS(&block->pool, block->design->covariates,
                                  state->knots.trend->covariates, count, places);
    state->bounded = (BoundedCurve){.bounds = block->bounds,
                                    .probes = &state->probes,
                                    .basis = &block->basis,
                                    .data = block->data,
                                    .ridge = block->ridge,
                                    .knots = state->knots,
                                    .knot_pool = &block->pool,
                                    .pool = GRANTED(pool_child(&block->pool))};
    return open_series(block, state, cx);
}

static bool solve_series(Block *block, const CubicSeries *series)
{
    for (size_t column = 0; column < block->columns; column++) {
        block->energies[column] =
            cubic_solve(series, column, JOINT_SHARE * block_allowance(block, 0, column));
        if (isnan(block->energies[column]))
            return false;
    }
    for (size_t i = 0; i < series->knots->count; i++)
        for (size_t at = i * block->columns; at < (i + 1) * block->columns; at++)
            block->fitted[at] = block->data[at] - block->ridge[i] * series->coefficients[at];
    return true;
}

static void take_answer(Block *block, const Hermite *hermite, SolveKind kind)
{
    const BandQr *qr = &hermite->qr;
    const size_t columns = block->columns;
    ((BandedState *)block->state)->solved = hermite;
    for (size_t column = 0; column < columns; column++) {
        for (size_t i = 0; i < block->system.probes.count; i++) {
            const size_t row = hermite->probe_rows[i];
            block->fitted[i * columns + column] = band_qr_product(qr, row, column, NULL);
            block->solution.coefficients[i * columns + column] =
                qr->residuals[row * columns + column] * qr->scales[row];
        }
        if (kind != SOLVE_TRIAL)
            block->energies[column] = hermite_energy(hermite, column);
    }
}

static Status solve_hermite(Block *block, BandedState *state, Context *cx)
{
    if (!state->free.knots)
        TRY(hermite_create(&state->knots, &state->probes, state->covariates, &block->basis,
                           block->columns, 0, &block->pool, &state->free, cx));
    return hermite_solve(&state->free, state->probes.count, block->data, block->ridge, cx);
}

static Status solve_free(Block *block, SolveKind kind, Context *cx)
{
    BandedState *state = block->state;
    state->solved = NULL;
    if (state->series.pieces && solve_series(block, &state->series))
        return OK;
    TRY(solve_hermite(block, state, cx));
    take_answer(block, &state->free, kind);
    return OK;
}

// The free curve has met the measurements, so it is the shape that keeps this one from them.
static Status check_bounded(const Block *block, Context *cx)
{
    size_t worst = 0;
    for (size_t i = 1; i < block->system.probes.count; i++)
        if (fabs(block_residual(block, i, 0)) > fabs(block_residual(block, worst, 0)))
            worst = i;
    if (block_check(block, cx) == OK)
        return OK;
    char place[PLACE_SIZE];
    block_place(block, worst, place);
    return FAIL(cx, ILL_CONDITIONED,
                "%s: no smooth curve of this shape meets this measurement and its neighbours",
                place);
}

static Status solve_banded(Block *block, SolveKind kind, Context *cx)
{
    BandedState *state = block->state;
    BoundedCurve *curve = &state->bounded;
    TRY(solve_free(block, kind, cx));
    bounded_set_range(curve, *block->spreads, *block->levels);
    block->binding = 0;
    if (kind != SOLVE_TRIAL)
        TRY(block_check(block, cx));
    if (!bounds_any(&block->bounds) || !bounded_breached(curve, &state->free))
        return OK;
    TRY(bounded_solve(curve, cx));
    take_answer(block, &curve->hermite, kind);
    block->binding = curve->binding;
    return kind == SOLVE_TRIAL ? OK : check_bounded(block, cx);
}

// Sets 1 - leverage of each probe, or with `inverse` that over its ridge.
static Status find_freedoms(const Block *block, const Hermite *hermite, double *inverse,
                            double *sum, Context *cx)
{
    SCOPED_POOL(pool);
    double *freedoms = NEW(&pool, double, hermite->qr.rows);
    band_qr_freedoms(&hermite->qr, freedoms);
    *sum = 0;
    for (size_t i = 0; i < block->system.probes.count; i++) {
        const size_t row = hermite->probe_rows[i];
        *sum += freedoms[row];
        if (inverse)
            inverse[i] = freedoms[row] * hermite->qr.scales[row] * hermite->qr.scales[row];
    }
    return OK;
}

static Status invert_banded(Block *block, double *diagonal, Context *cx)
{
    BandedState *state = block->state;
    double freedom;
    if (!state->solved)
        TRY(solve_hermite(block, state, cx));
    return find_freedoms(block, state->solved ? state->solved : &state->free, diagonal, &freedom,
                         cx);
}

// `freedom` is n - df.
static Status try_free(Block *block, double lambda, bool keep, double *misfit, double *freedom,
                       Context *cx)
{
    const BandedState *state = block->state;
    if (keep || !state->series.knots) {
        TRY(block_set_lambda(block, lambda, cx));
        TRY(solve_free(block, SOLVE_TRIAL, cx));
        *misfit = block_misfit(block);
    }
    if (!state->series.knots)
        return find_freedoms(block, &state->free, NULL, freedom, cx);
    *misfit = *freedom = 0;
    for (size_t column = 0; column < block->columns; column++)
        *misfit += cubic_trial(&state->series, column, lambda, freedom);
    return OK;
}

static Status try_banded(Block *block, double lambda, bool keep, Trial *trial, Context *cx)
{
    double misfit, freedom;
    TRY(try_free(block, lambda, keep, &misfit, &freedom, cx));
    *trial = (Trial){.rss = misfit, .df = (double)block->system.probes.count - freedom};
    return OK;
}

// Below the least eigenvalue n - df is lambda times the trace of the inverse, which places the low
// end. Measurements that depend on one another keep some freedom at any lambda.
static Status survey_banded(Block *block, LambdaSearch *search, Context *cx)
{
    const HermiteKnots *knots = &((BandedState *)block->state)->knots;
    double total = 0, lightest = INFINITY, misfit, freedom;
    for (size_t i = 0; i < block->system.probes.count; i++) {
        total += block->weights[i];
        lightest = fmin(lightest, block->weights[i]);
    }
    const Operator *op = knots->op;
    const double least =
        lightest * knots_finest_kernel(knots) / pow(10, (double)(2 * op->order - 1)) / MARGIN;
    TRY(try_free(block, least, false, &misfit, &freedom, cx));
    // The kernel grows past its size across the frame with a long period, or a small kappa.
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

// Gives the fit the knots of all its blocks.
static Status merge_knots(Fit *fit, Context *cx)
{
    HermiteKnots *knots = &fit->knots;
    knots->at = NULL;
    knots->count = 0;
    for (size_t b = 0; b < fit->block_count; b++) {
        const HermiteKnots *own = &((BandedState *)fit->blocks[b].state)->bounded.knots;
        RESIZE(fit->pool, knots->at, knots->count + own->count);
        memcpy(knots->at + knots->count, own->at, own->count * sizeof *own->at);
        knots->count += own->count;
    }
    if (fit->block_count > 1)
        gsl_sort(knots->at, 1, knots->count);
    knots_drop_repeats(knots);
    return OK;
}

static bool is_bounded(const BandedState *state)
{
    return state->solved == &state->bounded.hermite;
}

// Under bounds each block has added knots of its own: this puts them all in the fit's, and solves
// on those.
static Status share_knots(Fit *fit, Context *cx)
{
    Block *const blocks = fit->blocks;
    const size_t count = fit->block_count;
    bool any = false, coarse = false;
    for (size_t b = 0; b < count; b++) {
        any |= is_bounded(blocks[b].state);
        coarse |= ((BandedState *)blocks[b].state)->bounded.coarse;
    }
    if (coarse)
        warning(cx, "the curve has the shape asked for, but rounding leaves it less smooth than it "
                    "could be");
    if (!any)
        return OK;
    TRY(merge_knots(fit, cx));
    for (Block *block = blocks; block < blocks + count; block++) {
        BandedState *state = block->state;
        if (is_bounded(state) && state->bounded.knots.count == fit->knots.count)
            continue;
        TRY(bounded_solve_on(&state->bounded, &fit->knots, is_bounded(state), cx));
        take_answer(block, &state->bounded.hermite, SOLVE_FINAL);
        TRY(check_bounded(block, cx));
    }
    return OK;
}

// Gives the spline the block's trend, and its pieces in the rows from firsts[knot] on. Frees early
// what it has read, where that is large.
static void export_block(Block *block, const HermiteKnots *knots, const size_t *firsts,
                         Spline *spline)
{
    BandedState *state = block->state;
    const size_t size = knots->op->terms;
    const double *pieces = state->solved ? state->bounded.terms : state->series.pieces;
    for (size_t own = 0; own < block->columns * knots->trend->parts; own++) {
        const size_t at = block->first_column + own;
#pragma omp parallel for schedule(static) if (knots->count >= THREADED_INTERVALS)
        for (size_t knot = 0; knot < knots->count; knot++)
            for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++) {
                double *terms = piece_row(spline, row) + 1 + at * size;
                if (state->solved == &state->free)
                    hermite_piece(&state->free, knot, own, terms);
                else
                    memcpy(terms, pieces + (knot * block->columns + own) * size,
                           size * sizeof *terms);
            }
        if (state->solved)
            hermite_trend(state->solved, own, spline->polynomial + at, spline->space.components);
    }
    pool_release(&block->pool, state->series.pieces);
    state->series.pieces = NULL;
}

// A derivative of order n makes derivative 2r - 1 - n jump, and the end of a box derivative 2r.
static void mark_jumps(const HermiteKnots *knots, const Probes *probes, const size_t *firsts,
                       Spline *spline)
{
    for (size_t i = 0; i < probes->count; i++) {
        const Measure *measure = probe_measure(probes, i);
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (int side = term->extent ? -1 : 1; side <= 1 && term_lies_on_knots(term);
                 side += 2) {
                const double end = probes->sites[i] + side * term_size(term, 0) * knots->unit / 2;
                const size_t knot = knot_index(knots, knot_nearest(knots, end));
                const double smooth =
                    2 * (double)knots->op->order - (term->extent ? 1 : 2 + term->derivative[0]);
                for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++)
                    *piece_row(spline, row) = fmin(*piece_row(spline, row), smooth);
            }
    }
}

// A knot has one row for each measurement there, and at least one. `firsts` has the first row of
// each, and then the count of rows.
static Status export_pieces(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    HermiteKnots knots = fit->knots;
    knots.hint = &(size_t){0};
    SCOPED_POOL(scratch);
    size_t *firsts = NEW(&scratch, size_t, knots.count + 1);
    const Probes *probes = &fit->design.stated;
    for (size_t i = 0; i < probes->count; i++)
        firsts[knot_below(&knots, probes->sites[i])]++;
    for (size_t knot = 0, row = 0; knot <= knots.count; knot++) {
        const size_t own = size_max(firsts[knot], 1);
        firsts[knot] = row;
        row += own;
    }
    spline->count = firsts[knots.count];
    spline->period = knots.period;
    spline->representation = &PIECEWISE_REPRESENTATION;
    spline->row_width = 1 + spline->space.components * knots.op->terms;
    spline->sites = NEW(pool, double, spline->count);
    spline->coefficients = NEW(pool, double, spline->count, spline->row_width);
    // The pieces go first: until the solver has let go of its own, memory is at its peak.
    for (size_t b = 0; b < fit->block_count; b++)
        export_block(&fit->blocks[b], &knots, firsts, spline);
    for (size_t knot = 0; knot < knots.count; knot++)
        for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++) {
            spline->sites[row] = knots.at[knot];
            *piece_row(spline, row) = (double)knots.op->terms - 1;
        }
    mark_jumps(&knots, probes, firsts, spline);
    for (size_t i = 0; i < probes->count; i++)
        rows[i] = firsts[knot_below(&knots, probes->sites[i])]++;
    return OK;
}

const SolverForm PIECEWISE_FORM = {true, banded_place_knots, share_knots, banded_hold_limits,
                                   export_pieces};

const Solver BANDED_SOLVER = {.name = "banded",
                              .form = &PIECEWISE_FORM,
                              .open = open_banded,
                              .solve = solve_banded,
                              .survey = survey_banded,
                              .try_lambda = try_banded,
                              .inverse_diagonal = invert_banded};
