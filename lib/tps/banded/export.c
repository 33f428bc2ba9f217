// SPDX-License-Identifier: GPL-3.0-or-later
// The rows of a piecewise Spline, from a fit by the banded solver. A knot has one row for each
// measurement there, and at least one.
#include "tps/banded/plan.h"

#include "tps/banded/solver.h"
#include "tps/model/representation.h"

// Sets in `firsts` each knot's first row, and then the count of rows.
static void lay_out_rows(const HermiteKnots *knots, const Probes *probes, size_t *firsts)
{
    for (size_t i = 0; i < probes->count; i++)
        firsts[knot_below(knots, probes->sites[i])]++;
    for (size_t knot = 0, row = 0; knot <= knots->count; knot++) {
        const size_t own = size_max(firsts[knot], 1);
        firsts[knot] = row;
        row += own;
    }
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

static void export_block(Block *block, const HermiteKnots *knots, const size_t *firsts,
                         Spline *spline)
{
    const size_t components = spline->space.components;
    for (size_t own = 0; own < block->columns * knots->trend->parts; own++) {
        const size_t at = block->first_column + own;
#pragma omp parallel for schedule(static) if (knots->count >= THREADED_INTERVALS)
        for (size_t knot = 0; knot < knots->count; knot++)
            for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++)
                banded_piece(block, knot, own, piece_row(spline, row) + 1 + at * knots->op->terms);
        banded_trend(block, own, spline->polynomial + at, components);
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
    lay_out_rows(&knots, &fit->design.stated, firsts);
    spline->count = firsts[knots.count];
    spline->period = knots.period;
    spline->representation = &PIECEWISE_REPRESENTATION;
    spline->row_width = 1 + spline->space.components * knots.op->terms;
    spline->sites = NEW(pool, double, spline->count);
    spline->coefficients = NEW(pool, double, spline->count, spline->row_width);
    const size_t width = spline->space.covariates;
    double *covariates = NEW(pool, double, spline->count, width);
    TRY(pool_check(pool, cx));
    // The pieces go first: until the solver has let go of its own, memory is at its peak.
    for (size_t b = 0; b < fit->block_count; b++)
        export_block(&fit->blocks[b], &knots, firsts, spline);
    for (size_t knot = 0; knot < knots.count; knot++)
        for (size_t row = firsts[knot]; row < firsts[knot + 1]; row++) {
            spline->sites[row] = knots.at[knot];
            *piece_row(spline, row) = (double)knots.op->terms - 1;
        }
    mark_jumps(&knots, &fit->design.stated, firsts, spline);
    for (size_t i = 0; i < fit->design.stated.count; i++)
        rows[i] = firsts[knot_below(&knots, fit->design.stated.sites[i])]++;
    for (size_t i = 0; i < fit->design.stated.count * width; i++)
        covariates[rows[i / width] * width + i % width] = fit->design.covariates[i];
    spline->covariates = covariates;
    return OK;
}
