// SPDX-License-Identifier: GPL-3.0-or-later
// The form of the dense and the iterative solver.
#include <string.h>

#include "tps/form.h"
#include "tps/lost_detail.h"
#include "tps/model/representation.h"

static Status ready_radial(Fit *fit, Context *cx)
{
    if (!fit->covariance.count)
        TRY(frame_covariance(&fit->design.frame, &fit->criterion, fit->request->added,
                             &fit->request->edges, &fit->trend, &fit->covariance_pool,
                             &fit->covariance, cx));
    return covariance_admit(&fit->covariance, &fit->design.probes, cx);
}

static Status finish_radial(Fit *fit, Context *cx)
{
    for (size_t b = 0; b < fit->block_count && fit->request->smoothing.rule == SMOOTH_AUTO; b++)
        TRY(block_check_detail(&fit->blocks[b], cx));
    return OK;
}

void export_polynomial(const Block *block, Spline *spline)
{
    const TrendBasis *basis = &block->basis;
    for (size_t column = 0, at = block->first_column; column < block->columns; column++, at++)
        for (size_t k = 0; k < basis->size; k++)
            for (size_t term = 0; term < basis->terms; term++)
                spline->polynomial[spline->coupled ? k : k * spline->space.components + at] +=
                    basis->combinations[k + term * basis->size] *
                    block->solution.polynomial[term * block->columns + column];
}

static Status export_radial(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx)
{
    spline->representation = &RADIAL_REPRESENTATION;
    spline->row_width = spline->columns;
    spline->coefficients = NEW(pool, double, spline->count, spline->columns);
    TRY(pool_check(pool, cx));
    for (size_t i = 0; i < spline->count; i++)
        rows[i] = i;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        for (size_t i = 0; i < block->system.probes.count; i++)
            memcpy(spline->coefficients + block->design_places[i] * spline->columns +
                       block->first_column,
                   block->solution.coefficients + i * block->columns,
                   block->columns * sizeof(double));
        export_polynomial(block, spline);
    }
    return OK;
}

const SolverForm RADIAL_FORM = {false, ready_radial, finish_radial, censored_restart,
                                export_radial};
