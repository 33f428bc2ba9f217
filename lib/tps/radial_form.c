// SPDX-License-Identifier: GPL-3.0-or-later
// The form of the dense and the iterative solver.
#include "tps/form.h"
#include "tps/lost_detail.h"
#include "tps/model/representation.h"

static Status ready_radial(Fit *fit, Context *cx)
{
    if (!fit->covariance.count)
        TRY(frame_covariance(&fit->design.frame, &fit->criterion, fit->request->added, &fit->trend,
                             &fit->covariance_pool, &fit->covariance, cx));
    return covariance_admit(&fit->covariance, &fit->design.probes, cx);
}

static Status finish_radial(Fit *fit, Context *cx)
{
    for (size_t b = 0; b < fit->block_count && fit->request->smoothing.rule == SMOOTH_AUTO; b++)
        TRY(block_check_detail(&fit->blocks[b], cx));
    return OK;
}

static void export_block(const Block *block, Spline *spline)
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

static Status export_radial(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    spline->representation = &RADIAL_REPRESENTATION;
    spline->row_width = spline->columns;
    spline->coefficients = NEW(pool, double, spline->count, spline->columns);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < spline->count; i++)
        rows[i] = i;
    for (size_t b = 0; b < fit->block_count; b++)
        export_block(&fit->blocks[b], spline);
    return OK;
}

const SolverForm RADIAL_FORM = {false, ready_radial, finish_radial, censored_restart,
                                export_radial};
