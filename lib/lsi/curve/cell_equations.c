// SPDX-License-Identifier: GPL-3.0-or-later
#include "lsi/curve/curve.h"

// A repeated site cancels to rounding errors, which must not pass for a new equation.
static const double CANCELLED = 1e-12;

ALWAYS_INLINE void absorb(size_t span, double *cell, double weight, const double *terms)
{
    double x[SPAN_MAX + 1];
#pragma GCC unroll 9
    for (size_t k = 0; k <= span; k++)
        x[k] = terms[k];
#pragma GCC unroll 8
    for (size_t i = 0; i < span; i++) {
        double *equation = cell + cell_equation(span, i);
        const double total = equation[0] + weight * x[i] * x[i];
        if (equation[0] == 0 && (total == 0 || fabs(x[i]) <= CANCELLED * fabs(terms[i])))
            continue;
        const double kept = equation[0] / total, taken = weight * x[i] / total;
        equation[0] = total;
        weight *= kept;
#pragma GCC unroll 8
        for (size_t k = i + 1; k <= span; k++) {
            const double old = equation[k - i];
            equation[k - i] = kept * old + taken * x[k];
            x[k] -= x[i] * old;
        }
    }
    cell[cell_equation(span, span)] += weight * x[span] * x[span];
}

ALWAYS_INLINE void add_readings(size_t span, double *cells, size_t cell_count, const Pieces *pieces,
                                size_t count, const Reading *readings)
{
    for (size_t i = 0; i < count; i++) {
        const size_t cell = cell_at(readings[i].position[0], cell_count);
        const double u = readings[i].position[0] - (double)(ptrdiff_t)cell;
        double terms[SPAN_MAX + 1];
#pragma GCC unroll 8
        for (size_t j = 0; j < span; j++) {
            terms[j] = pieces->terms[j][j];
#pragma GCC unroll 8
            for (size_t lower = 0; lower < j; lower++)
                terms[j] = terms[j] * u + pieces->terms[j][j - 1 - lower];
        }
        terms[span] = readings[i].value;
        absorb(span, cells + cell * cell_width(span), readings[i].weight, terms);
    }
}

void cell_absorb(double *cell, size_t span, double weight, const double *terms)
{
    FOR_SPAN(span, absorb, cell, weight, terms);
}

void cells_add(double *cells, size_t cell_count, const Pieces *pieces, size_t count,
               const Reading *readings)
{
    FOR_SPAN(pieces->span, add_readings, cells, cell_count, pieces, count, readings);
}

size_t cell_rank(const double *cell, size_t span)
{
    size_t rank = 0;
    for (size_t i = 0; i < span; i++)
        rank += cell[cell_equation(span, i)] > 0;
    return rank;
}

double cell_misfit(const double *cell, size_t span, const double *differences)
{
    double sum = cell[cell_equation(span, span)];
    for (size_t i = 0; i < span; i++) {
        const double *equation = cell + cell_equation(span, i);
        double error = differences[i] - equation[span - i];
        for (size_t k = i + 1; k < span; k++)
            error += equation[k - i] * differences[k];
        sum += equation[0] * error * error;
    }
    return sum;
}
