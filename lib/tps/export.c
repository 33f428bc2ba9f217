// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/export.h"

#include <math.h>
#include <string.h>

#include "tps/banded/solver.h"

// s' c / (n - terms), where s' c is J plus the weighted misfit over lambda.
static double variance_scale(const Fit *fit, const Block *block, size_t column)
{
    double sum =
        block->energies[column] + (fit->lambda > 0 ? block->scatter[column] / fit->lambda : 0);
    for (size_t i = 0; i < block->system.probes.count; i++) {
        const double coefficient = block->solution.coefficients[i * block->columns + column];
        sum += block->ridge[i] * coefficient * coefficient;
    }
    const size_t count = fit->lambda > 0 ? block->rows : block->system.probes.count;
    return count > block->system.terms ? sum / (double)(count - block->system.terms) : NAN;
}

static void export_radial(const Block *block, Spline *spline)
{
    const size_t columns = block->columns, components = spline->space.components;
    const TrendBasis *basis = &block->basis;
    for (size_t column = 0; column < columns; column++) {
        const size_t at = block->first_column + column;
        for (size_t i = 0; i < block->system.probes.count; i++)
            spline->coefficients[block->design_places[i] * spline->columns + at] =
                block->solution.coefficients[i * columns + column];
        for (size_t k = 0; k < basis->size; k++)
            for (size_t term = 0; term < basis->terms; term++)
                spline->polynomial[spline->coupled ? k : k * components + at] +=
                    basis->combinations[k + term * basis->size] *
                    block->solution.polynomial[term * columns + column];
    }
}

// A knot has one row for each measurement there, and at least one. Sets the row of each of the
// design's probes, and in `firsts` each knot's first row and then the count of rows.
static void lay_out_rows(const Fit *fit, size_t *rows, size_t *firsts)
{
    for (size_t i = 0; i < fit->design.probes.count; i++)
        rows[i] = firsts[(size_t)knot_nearest(&fit->knots, fit->design.sites[i])]++;
    for (size_t knot = 0, row = 0; knot <= fit->knots.count; knot++) {
        const size_t own = size_max(firsts[knot], 1);
        firsts[knot] = row;
        row += own;
    }
    for (size_t i = 0; i < fit->design.probes.count; i++)
        rows[i] += firsts[(size_t)knot_nearest(&fit->knots, fit->design.sites[i])];
}

// A derivative of order n makes derivative 2r - 1 - n jump, and the end of a box derivative 2r.
static void mark_jumps(const Fit *fit, const size_t *firsts, double *continuous)
{
    const HermiteKnots *knots = &fit->knots;
    for (size_t i = 0; i < fit->design.probes.count; i++) {
        const Measure *measure = probe_measure(&fit->design.probes, i);
        for (const Term *term = measure->terms; term < measure->terms + measure->count; term++)
            for (int side = -1; side <= 1 && term_lies_on_knots(term); side += 2) {
                const double half = term->extent ? term->extent[0] * knots->unit / 2 : 0;
                const size_t knot =
                    knot_index(knots, knot_nearest(knots, fit->design.sites[i] + side * half));
                const double smooth =
                    2 * (double)knots->op->order - (term->extent ? 1 : 2 + term->derivative[0]);
                for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++)
                    continuous[row] = fmin(continuous[row], smooth);
            }
    }
}

static void export_pieces(const Fit *fit, const size_t *firsts, Spline *spline)
{
    const size_t terms = spline->piece_terms;
#pragma omp parallel for schedule(static) if (fit->knots.count >= THREADED_INTERVALS)
    for (size_t knot = 0; knot < fit->knots.count; knot++)
        for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++) {
            spline->sites[row] = fit->knots.at[knot];
            spline->which[row] = NO_MEASURE;
            spline->continuous[row] = (double)terms - 1;
            for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
                for (size_t column = 0; column < block->columns; column++)
                    hermite_piece(banded_solver_result(block), knot, column,
                                  spline->coefficients +
                                      (row * spline->columns + block->first_column + column) *
                                          terms);
        }
    mark_jumps(fit, firsts, spline->continuous);
    const Operator *op = fit->knots.op;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        for (size_t column = 0; column < block->columns; column++) {
            double drifts[PIECE_TERMS_MAX];
            hermite_drifts(banded_solver_result(block), column, drifts);
            for (size_t k = 0, degree = op->order - op->decays; k < op->drifts; k++, degree++)
                spline->polynomial[degree * spline->columns + block->first_column + column] =
                    drifts[k] / tgamma((double)degree + 1);
        }
}

static Status allocate(const Fit *fit, size_t count, Pool *pool, Spline *spline, Context *cx)
{
    const Design *design = &fit->design;
    const size_t columns = design->columns;
    const size_t terms = fit->solver->piecewise ? fit->knots.op->terms : 0;
    *spline = (Spline){
        .space = design->samples->space,
        .frame = design->frame,
        .criterion = fit->criterion,
        .trend = fit->trend,
        .lambda = fit_user_lambda(fit),
        .bounds = fit->request->bounds,
        .turn = fit->request->turn,
        .covariates = design->covariates,
        .coupled = design->coupled,
        .columns = columns,
        .ranges = NEW(pool, double, columns),
        .variances = NEW(pool, double, columns),
        .measure_count = design->stated.measure_count,
        .measures = design->stated.measures,
        .picks = design->picks,
        .count = count,
        .sites = terms ? NEW(pool, double, count) : design->sites,
        .which = NEW(pool, uint32_t, count),
        .ridges = NEW(pool, double, count *columns),
        .coefficients = NEW(pool, double, count *columns *size_max(terms, 1)),
        .polynomial = NEW(pool, double, fit->trend.count * design->samples->space.components),
        .piece_terms = terms,
        .period = fit->request->period,
        .continuous = NEW(pool, double, terms ? count : 0),
    };
    TRY(pool_check(pool, cx));
    if (fit->lambda > 0 && !isnormal(spline->lambda))
        return FAIL(cx, BAD_DATA,
                    "lambda is beyond double precision at the scale of these coordinates");
    return OK;
}

Status fit_export(const Fit *fit, Pool *pool, Spline *spline, Context *cx)
{
    const Probes *probes = &fit->design.stated;
    const bool piecewise = fit->solver->piecewise;
    SCOPED_POOL(scratch);
    size_t *rows = NEW(&scratch, size_t, probes->count),
           *firsts = NEW(&scratch, size_t, fit->knots.count + 1);
    TRY(pool_check(&scratch, cx));
    if (piecewise)
        lay_out_rows(fit, rows, firsts);
    TRY(allocate(fit, piecewise ? firsts[fit->knots.count] : probes->count, pool, spline, cx));
    if (piecewise)
        export_pieces(fit, firsts, spline);
    for (size_t i = 0; i < probes->count; i++) {
        rows[i] = piecewise ? rows[i] : i;
        spline->which[rows[i]] = probes->which[i];
    }
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        spline->ridges[i] = ABSENT;

    bool has_variances = fit->request->loss.kind == LOSS_L2;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        if (!piecewise)
            export_radial(block, spline);
        for (size_t column = 0, at = block->first_column; column < block->columns; column++, at++) {
            spline->ranges[at] = block->spreads[column];
            spline->variances[at] = variance_scale(fit, block, column);
            has_variances &= isfinite(spline->variances[at]) != 0;
            for (size_t i = 0; i < block->system.probes.count; i++)
                spline->ridges[rows[block->design_places[i]] * spline->columns + at] =
                    block->ridge[i];
        }
    }
    if (!has_variances)
        spline->variances = NULL;
    return OK;
}
