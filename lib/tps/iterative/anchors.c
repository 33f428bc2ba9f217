// SPDX-License-Identifier: GPL-3.0-or-later
#include "tps/iterative/preconditioner.h"

enum { SLICES = 16, THREADED_FROM = 50000 };

// Gauss-Jordan elimination on the columns, each time at the largest entry, which spreads the
// anchors out and keeps the Lagrange polynomials small.
static Status eliminate(Anchors *anchors, size_t column, const double *weights, double *pivot_row,
                        Context *cx)
{
    const size_t count = anchors->count;
    double *table = anchors->lagrange, largest = 0;
    for (size_t i = 0; i < anchors->rows; i++)
        if (weights[i] * fabs(table[i * count + column]) > largest) {
            largest = weights[i] * fabs(table[i * count + column]);
            anchors->indices[column] = i;
        }
    if (!(largest > 0 && isfinite(largest)))
        return FAIL(cx, BAD_DATA, "the measurements do not fix the polynomial part");
    for (size_t k = 0; k < count; k++)
        pivot_row[k] = table[anchors->indices[column] * count + k];
    for (size_t i = 0; i < anchors->rows + count; i++) {
        double *row = table + i * count;
        const double share = row[column] / pivot_row[column];
        for (size_t k = 0; k < count; k++)
            row[k] = k == column ? share : row[k] - share * pivot_row[k];
    }
    return OK;
}

Status anchors_init(Anchors *anchors, const System *system, Pool *pool, Context *cx)
{
    const size_t count = system->terms, rows = system->probes.count;
    const double kernel = covariance_size(system->covariance, 4);
    *anchors = (Anchors){count, rows, fmax(kernel, DBL_MIN), NEW(pool, size_t, count),
                         NEW(pool, double, rows + count, count)};
    return OK;
}

Status anchors_choose(Anchors *anchors, const System *system, const size_t *order,
                      const double *ridge, Context *cx)
{
    const size_t count = anchors->count, rows = anchors->rows;
    SCOPED_POOL(pool);
    double *pivot_row = NEW(&pool, double, count), *weights = NEW(&pool, double, rows);
    for (size_t i = 0; i < rows; i++) {
        weights[i] = 1 / sqrt(ridge[i] + anchors->kernel);
        for (size_t k = 0; k < count; k++)
            anchors->lagrange[i * count + k] = system->polynomials[k * rows + order[i]];
    }
    for (size_t i = 0; i < count * count; i++)
        anchors->lagrange[rows * count + i] = i / count == i % count;
    for (size_t column = 0; column < count; column++)
        TRY(eliminate(anchors, column, weights, pivot_row, cx));
    return OK;
}

// Adds without losing the rounding error, since coefficients are large and cancel.
static void add_exactly(double term, double *sum, double *error)
{
    const double after = *sum + term, taken = after - *sum;
    *error += (*sum - (after - taken)) + (term - taken);
    *sum = after;
}

void anchors_balance(const Anchors *anchors, double *coefficients)
{
    const size_t count = anchors->count, rows = anchors->rows;
    for (size_t k = 0; k < count; k++)
        coefficients[anchors->indices[k]] = 0;
    for (size_t k = 0; k < count; k++) {
        double sums[SLICES], errors[SLICES], sum = 0, error = 0;
#pragma omp parallel for if (rows >= THREADED_FROM)
        for (size_t slice = 0; slice < SLICES; slice++) {
            double part = 0, lost = 0;
            for (size_t i = rows * slice / SLICES; i < rows * (slice + 1) / SLICES; i++)
                add_exactly(anchors->lagrange[i * count + k] * coefficients[i], &part, &lost);
            sums[slice] = part, errors[slice] = lost;
        }
        for (size_t slice = 0; slice < SLICES; slice++) {
            add_exactly(sums[slice], &sum, &error);
            error += errors[slice];
        }
        coefficients[anchors->indices[k]] = -(sum + error);
    }
}

void anchors_reduce(const Anchors *anchors, double *values, double *at_anchors)
{
    const size_t count = anchors->count;
    for (size_t k = 0; k < count; k++)
        at_anchors[k] = values[anchors->indices[k]];
#pragma omp parallel for if (anchors->rows >= THREADED_FROM)
    for (size_t i = 0; i < anchors->rows; i++)
        values[i] -= anchors_value(anchors, at_anchors, i);
}
