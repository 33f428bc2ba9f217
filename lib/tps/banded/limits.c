// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/banded/limits.h"

#include <string.h>

#include "tps/banded/bounded.h"

// One probe for each row of a column: first the exact ones, then the limits.
typedef struct {
    Probes probes;
    double *sites, *covariates, *data, *ridge;
    uint32_t *which;
    int8_t *sides;
    size_t *rows;
} Column;

static void add_row(const Fit *fit, size_t row, double value, Column *column)
{
    const Design *design = &fit->design;
    const size_t i = column->probes.count++, place = design->places[row],
                 width = fit->trend.covariates;
    column->rows[i] = row;
    column->sites[i] = design->sites[place];
    column->which[i] = design->stated.which[place];
    column->data[i] = value;
    column->ridge[i] = fit->lambda * design->sigmas[row] * design->sigmas[row];
    memcpy(column->covariates + i * width, design->covariates + place * width,
           width * sizeof(double));
}

// Sets `limits` to the number of them.
static Status gather(const Fit *fit, const Censored *censored, size_t index, Pool *pool,
                     Column *column, size_t *limits, Context *cx)
{
    const Design *design = &fit->design;
    const size_t rows = design->rows;
    *column = (Column){design->stated,
                       NEW(pool, double, rows),
                       NEW(pool, double, rows, fit->trend.covariates),
                       NEW(pool, double, rows),
                       NEW(pool, double, rows),
                       NEW(pool, uint32_t, rows),
                       NEW(pool, int8_t, rows),
                       NEW(pool, size_t, rows)};
    bool *is_limit = NEW(pool, bool, rows);
    TRY(pool_check(pool, cx));
    column->probes.count = 0;
    column->probes.sites = column->sites;
    column->probes.which = column->which;
    for (size_t i = 0; i < censored->count; i++)
        is_limit[censored->limits[i].row] |= censored->limits[i].column == index;
    for (size_t row = 0; row < rows; row++)
        if (!is_limit[row] && !isnan(design->given[row * design->columns + index]))
            add_row(fit, row, design->given[row * design->columns + index], column);
    *limits = 0;
    for (const Limit *limit = censored->limits; limit < censored->limits + censored->count; limit++)
        if (limit->column == index && !limit->implied) {
            add_row(fit, limit->row, limit->value, column);
            column->sides[(*limits)++] = limit->side;
        }
    return OK;
}

static Status hold_column(Fit *fit, const Censored *censored, size_t index, Context *cx)
{
    SCOPED_POOL(pool);
    const Block *block = &fit->blocks[fit->block_count > 1 ? index : 0];
    Column column;
    BoundedCurve curve = {.bounds = block->bounds,
                          .probes = &column.probes,
                          .basis = &block->basis,
                          .knots = fit->knots};
    TRY(gather(fit, censored, index, &pool, &column, &curve.limits, cx));
    const size_t exact = column.probes.count - curve.limits;
    if (curve.limits == 0 || exact < block->basis.size)
        return OK;
    curve.covariates = column.covariates, curve.data = column.data, curve.ridge = column.ridge,
    curve.sides = column.sides;
    bounded_set_range(&curve, block->spreads[index - block->first_column],
                      block->levels[index - block->first_column]);
    const Status status = bounded_solve_on(&curve, &fit->knots, true, cx);
    for (size_t j = 0; status == OK && j < curve.limits; j++) {
        double *given = &fit->design.given[column.rows[exact + j] * fit->design.columns + index];
        *given = curve.binds[j] ? column.data[exact + j] : NAN;
    }
    pool_free(&curve.pool);
    return status == ILL_CONDITIONED ? OK : status;
}

Status banded_hold_limits(Fit *fit, const Censored *censored, Context *cx)
{
    for (size_t index = 0; index < fit->design.columns; index++)
        TRY(hold_column(fit, censored, index, cx));
    return OK;
}
