// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/fit.h"

#include "covariance/dense.h"
#include "measure/value_map.h"
#include "solve/figures.h"

// A measurement with this share of a polynomial term to itself cannot be predicted from the rest.
static const double SOLE_WITNESS = 1 - 1e-9;

static void warn_of_repeats(const Fit *fit, Context *cx)
{
    size_t count = 0;
    char place[PLACE_SIZE] = "";
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++)
        for (size_t row = 0; row < block->rows; row++) {
            bool differs = false;
            for (size_t column = 0; column < block->columns; column++)
                differs |= block->given[row * block->columns + column] !=
                           block->data[block->places[row] * block->columns + column];
            if (differs && count++ == 0)
                block_place(block, block->places[row], place);
        }
    if (count)
        warning(cx, "%zu repeated measurements disagree, the first at %s; they are averaged", count,
                place);
}

// `first` is the block's first row among those of all blocks.
static double leave_one_out(const Fit *fit, const Block *block, size_t first, size_t row,
                            size_t column, double inverse, double *variance)
{
    const size_t probe = block->places[row], at = probe * block->columns + column;
    const double target =
        fit->targets ? fit->targets[first + row] : block->given[row * block->columns + column];
    const double weight =
        fit->weights ? fit->weights[first + row] : 1 / block->sigmas[row] / block->sigmas[row];
    const double share = weight / block->weights[probe];
    const double left = 1 - share + share * block->ridge[probe] * inverse;
    *variance = share < 1 ? block->ridge[probe] / share / left : 1 / inverse;
    if (share < 1)
        return target - (target - block->fitted[at]) / left;
    double own = 0;
    for (size_t k = 0; k < block->system.terms; k++)
        own += pow(block->system.polynomials[probe + k * block->system.probes.count], 2);
    return own < SOLE_WITNESS && inverse > 0 ? target - block->solution.coefficients[at] / inverse
                                             : NAN;
}

// `inverse` is NULL where the solver has none.
static void fill_residuals(const Fit *fit, const Block *block, size_t first, const double *inverse,
                           Residuals *residuals)
{
    const Design *design = &fit->design;
    for (size_t row = 0; row < block->rows; row++) {
        const size_t probe = block->places[row];
        const double size = design_row_size(design, block->design_rows[row]);
        double *numbers =
            residuals->numbers + block->design_rows[row] * residuals->width + block->first_column;
        for (size_t column = 0; column < block->columns; column++) {
            numbers[column] = size * block->given[row * block->columns + column];
            numbers[design->columns + column] =
                size * block->fitted[probe * block->columns + column];

            if (!inverse)
                continue;
            double variance;
            const double predicted =
                leave_one_out(fit, block, first, row, column, inverse[probe], &variance);
            numbers[2 * design->columns + column] = size * predicted;
            if (fit->weights) // those of a loss say nothing of the errors
                variance = block->sigmas[row] * block->sigmas[row];
            if (variance > 0)
                residuals->scores[block->design_rows[row] * design->columns + block->first_column +
                                  column] =
                    (block->given[row * block->columns + column] - predicted) / sqrt(variance);
        }
    }
}

Status residuals_create(size_t count, size_t dim, size_t values, Pool *pool, Residuals *residuals,
                        Context *cx)
{
    *residuals = (Residuals){count,
                             3 * values,
                             NEW(pool, double, count, dim),
                             NEW(pool, double, count, 3, values),
                             NEW(pool, double, count, values),
                             NEW(pool, size_t, count)};
    for (size_t i = 0; i < count * residuals->width; i++)
        residuals->numbers[i] = residuals->scores[i / 3] = NAN;
    return OK;
}

static Status start_residuals(const Design *design, Pool *pool, Residuals *residuals, Context *cx)
{
    const size_t dim = design->frame.dim;
    TRY(residuals_create(design->rows, dim, design->columns, pool, residuals, cx));
    memcpy(residuals->items, design->items, design->rows * sizeof(size_t));
    for (size_t i = 0; i < design->rows * dim; i++) // -0 is 0
        residuals->sites[i] = design->samples->sites[design->items[i / dim] * dim + i % dim] + 0.0;
    return OK;
}

// What takes the diagonal of the inverse: the residuals, and df where no search has found it.
static Status use_inverse(Fit *fit, Residuals *residuals, Context *cx)
{
    const bool wants_df = fit->request->figures && isnan(fit->df);
    const bool counts = wants_df && (!fit->solver->inexact || fit->lambda == 0),
               able = !fit->solver->inexact || probes_are_values(&fit->design.probes),
               inverts = (residuals && able) || (counts && fit->lambda > 0);
    SCOPED_POOL(pool);
    double *inverse = NEW(&pool, double, fit->design.probes.count), df = 0;
    size_t first = 0;
    for (Block *block = fit->blocks; block < fit->blocks + fit->block_count;
         first += block++->rows) {
        if (inverts)
            TRY(fit->solver->inverse_diagonal(block, inverse, cx));
        for (size_t i = 0; i < block->system.probes.count; i++)
            df += 1 - block->ridge[i] * inverse[i];
        if (residuals)
            fill_residuals(fit, block, first, able ? inverse : NULL, residuals);
    }
    if (counts)
        fit->df = df / (double)fit->block_count;
    if (residuals && !able)
        warning(cx,
                "leave-one-out predictions of other measures than values need the dense solver, "
                "which is chosen for up to %d; their column is NaN",
                DENSE_ONLY_LIMIT);
    return OK;
}

static void unmap_residuals(const Space *space, Residuals *residuals)
{
    const ValueMapType *type = value_map_of(space);
    residuals->width /= type->width;
    for (size_t i = 0; i < residuals->count * residuals->width; i++)
        residuals->numbers[i] =
            type->backward(space->map.parameter, residuals->numbers + type->width * i);
    for (size_t i = 0; type->width == 2 && i < residuals->count * residuals->width / 3; i++)
        residuals->scores[i] =
            hypot(residuals->scores[2 * i], residuals->scores[2 * i + 1]) / M_SQRT2;
}

// A vector has a slope for each component.
static void report_slopes(const Spline *spline, Context *cx)
{
    const Trend *trend = &spline->trend;
    const size_t components = spline->space.components;
    const double *slopes = spline->polynomial + (trend->count - trend->covariates) * components;
    for (size_t i = 0; i < trend->covariates * components; i++) {
        char key[sizeof(AxisName) + 32];
        const int length = snprintf(key, sizeof key, "slope[%s]",
                                    spline->space.name[spline->space.dim + i / components]);
        if (components > 1)
            snprintf(key + length, sizeof key - (size_t)length, "[%zu]", i % components + 1);
        report_number(cx, key, slopes[i] / trend->units[i / components]);
    }
}

static Status report_fit(Fit *fit, Context *cx)
{
    double squares = 0, weight = 0, worst = 0, energy = 0, count = 0;
    Trial trial = {0};
    size_t iterations = 0, binding = 0;
    for (const Block *block = fit->blocks; block < fit->blocks + fit->block_count; block++) {
        iterations = size_max(iterations, block->solution.iterations);
        binding += block->binding;
        for (size_t column = 0; column < block->columns; column++)
            energy += block->energies[column];
        for (size_t i = 0; i < block->rows * block->columns; i++, count++) {
            const size_t row = i / block->columns;
            const double misfit =
                block->fitted[block->places[row] * block->columns + i % block->columns] -
                block->given[i];
            const double size = design_row_size(&fit->design, block->design_rows[row]),
                         error = misfit * size;
            trial.rss += pow(misfit / block->sigmas[row], 2);
            // In the table's units, as the error is.
            const double sigma = block->sigmas[row] * size;
            squares += pow(error / sigma, 2);
            weight += pow(sigma, -2);
            worst = fmax(worst, fabs(error));
        }
    }
    if (isnan(fit->df) && fit->request->loss.kind == LOSS_L2)
        TRY(fit_find_df(fit, cx));
    trial.df = fit->df;
    report_number(cx, "samples", (double)fit->design.samples->count);
    report_number(cx, "order", fit->criterion.order);
    report_number(cx, "degree", fit->trend.degree);
    report_number(cx, "lambda", fit_user_lambda(fit));
    trial.rss /= (double)fit->design.columns; // that of an average column, as df is
    const double gcv = gcv_score(count / (double)fit->design.columns, &trial);
    const bool scored = fit->lambda > 0 && fit->request->loss.kind == LOSS_L2 && isfinite(gcv);
    const size_t steps = fit->loss_steps ? fit->loss_steps : iterations;
    const Figures figures = {trial.df,
                             scored ? gcv : NAN,
                             "energy",
                             frame_convert(&fit->design.frame, &fit->criterion, energy, -1),
                             sqrt(squares / weight),
                             worst,
                             fit->solver->name,
                             steps ? (double)steps : NAN};
    report_figures(cx, 0, &figures);
    if (bounds_any(&fit->request->bounds))
        report_number(cx, "binding", (double)binding);
    return OK;
}

Status fit_diagnose(Fit *fit, const Spline *spline, Pool *pool, Residuals *residuals, Context *cx)
{
    const FitRequest *request = fit->request;
    if (fit->lambda == 0)
        warn_of_repeats(fit, cx);
    if (request->residuals)
        TRY(start_residuals(&fit->design, pool, residuals, cx));
    TRY(use_inverse(fit, request->residuals ? residuals : NULL, cx));
    if (request->residuals)
        unmap_residuals(&spline->space, residuals);
    if (request->figures)
        TRY(report_fit(fit, cx));
    report_slopes(spline, cx);
    return OK;
}
