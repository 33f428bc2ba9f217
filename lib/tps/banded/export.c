// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/export.h"

#include "tps/banded/solver.h"

// Sets the row of each probe, and in `firsts` each knot's first row and then the count of rows.
static void lay_out_rows(const HermiteKnots *knots, const Probes *probes, size_t *rows,
                         size_t *firsts)
{
    for (size_t i = 0; i < probes->count; i++)
        rows[i] = firsts[knot_below(knots, probes->sites[i])]++;
    for (size_t knot = 0, row = 0; knot <= knots->count; knot++) {
        const size_t own = size_max(firsts[knot], 1);
        firsts[knot] = row;
        row += own;
    }
    for (size_t i = 0; i < probes->count; i++)
        rows[i] += firsts[knot_below(knots, probes->sites[i])];
}

// A derivative of order n makes derivative 2r - 1 - n jump, and the end of a box derivative 2r.
static void mark_jumps(const HermiteKnots *knots, const Probes *probes, const size_t *firsts,
                       double *continuous)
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
                    continuous[row] = fmin(continuous[row], smooth);
            }
    }
}

static void export_block(Block *block, size_t knot_count, const size_t *firsts, const Operator *op,
                         Spline *spline)
{
    for (size_t column = 0, at = block->first_column; column < block->columns; column++, at++) {
#pragma omp parallel for schedule(static) if (knot_count >= THREADED_INTERVALS)
        for (size_t knot = 0; knot < knot_count; knot++)
            for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++)
                banded_piece(block, knot, column,
                             spline->coefficients + (row * spline->columns + at) * op->terms);
        double drifts[PIECE_TERMS_MAX];
        banded_drifts(block, column, drifts);
        for (size_t k = 0, degree = op->order - op->decays; k < op->drifts; k++, degree++)
            spline->polynomial[degree * spline->columns + at] =
                drifts[k] / tgamma((double)degree + 1);
    }
    banded_release_pieces(block);
}

Status banded_export(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    HermiteKnots knots = fit->knots;
    knots.hint = &(size_t){0};
    SCOPED_POOL(scratch);
    size_t *firsts = NEW(&scratch, size_t, knots.count + 1);
    TRY(pool_check(&scratch, cx));
    lay_out_rows(&knots, &fit->design.stated, rows, firsts);
    spline->count = firsts[knots.count];
    spline->period = knots.period;
    spline->piece_terms = knots.op->terms;
    spline->sites = NEW(pool, double, spline->count);
    spline->continuous = NEW(pool, double, spline->count);
    spline->coefficients =
        NEW(pool, double, size_product(spline->count, spline->columns * spline->piece_terms));
    TRY(pool_check(pool, cx));
    for (size_t b = 0; b < fit->block_count; b++)
        export_block(&fit->blocks[b], knots.count, firsts, knots.op, spline);
    for (size_t knot = 0; knot < knots.count; knot++)
        for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++) {
            spline->sites[row] = knots.at[knot];
            spline->continuous[row] = (double)spline->piece_terms - 1;
        }
    mark_jumps(&knots, &fit->design.stated, firsts, spline->continuous);
    return OK;
}
