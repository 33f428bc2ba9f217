// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit.h"

// s' c / (n - terms), where s' c is J plus the weighted misfit over lambda.
static double variance_scale(const Fit *fit, const Block *block, size_t column)
{
    double sum =
        block->energies[column] + (fit->lambda > 0 ? block->scatter[column] / fit->lambda : 0);
    for (size_t i = 0; i < block->system.probes.count; i++) {
        const double coefficient = block->solution.coefficients[i * block->columns + column];
        sum += block->ridge[i] * coefficient * coefficient;
    }
    const size_t count = fit->lambda > 0 ? block->rows : block->system.probes.count - block->pins;
    return count > block->system.terms ? sum / (double)(count - block->system.terms) : NAN;
}

Status fit_export(const Fit *fit, Pool *pool, Spline *spline, Context *cx)
{
    const Design *design = &fit->design;
    const Probes *probes = &design->stated;
    const size_t columns = design->columns;
    *spline = (Spline){
        .space = design->samples->space,
        .frame = design->frame,
        .criterion = fit->criterion,
        .added = fit->request->added,
        .edges = fit->request->edges,
        .trend = fit->trend,
        .lambda = fit_user_lambda(fit),
        .bounds = fit->request->bounds,

        .coupled = design->coupled,
        .columns = columns,
        .ranges = NEW(pool, double, columns),
        .variances = NEW(pool, double, columns),
        .measure_count = probes->measure_count,
        .measures = probes->measures,
        .picks = design->picks,
        .count = probes->count,
        .pins = probes->count - design->measured,
        .sites = design->sites,
        .polynomial = NEW(pool, double, fit->trend.count, design->samples->space.components),
    };
    if (fit->lambda > 0 && !isnormal(spline->lambda))
        return FAIL(cx, BAD_DATA, LAMBDA_OUT_OF_RANGE);
    SCOPED_POOL(scratch);
    size_t *rows = NEW(&scratch, size_t, probes->count);
    TRY(fit->solver->form->export(fit, rows, pool, spline, cx));
    spline->which = NEW(pool, uint32_t, spline->count);
    spline->ridges = NEW(pool, double, spline->count, spline->columns);
    const size_t width = spline->space.covariates;
    spline->covariates = NEW(pool, double, spline->count, width);
    for (size_t i = 0; i < spline->count; i++)
        spline->which[i] = NO_MEASURE;
    for (size_t i = 0; i < probes->count; i++)
        spline->which[rows[i]] = probes->which[i];
    for (size_t i = 0; i < probes->count * width; i++)
        spline->covariates[rows[i / width] * width + i % width] = fit->design.covariates[i];
    for (size_t i = 0; i < spline->count * spline->columns; i++)
        spline->ridges[i] = ABSENT;

    bool has_variances = fit->request->loss.kind == LOSS_L2;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {

        for (size_t column = 0, at = block->first_column; column < block->columns; column++, at++) {
            spline->ranges[at] = block->spreads[column];
            spline->variances[at] = variance_scale(fit, block, column);
            has_variances &= isfinite(spline->variances[at]) != 0;
            for (size_t i = 0; i < block->system.probes.count - block->pins; i++)
                spline->ridges[rows[block->design_places[i]] * spline->columns + at] =
                    block->ridge[i];
        }
    }
    spline->ridge = fit->lambda * samples_typical_variance(fit->design.samples);
    if (!has_variances)
        spline->variances = NULL;
    return OK;
}
