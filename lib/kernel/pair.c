// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/pair.h"

#include <math.h>

#include "kernel/means/means.h"

// Adds a term to the spread, or returns its segment. In one dimension a segment is a box.
static const double *add_term(const Term *term, size_t dim, Spread *spread)
{
    if (term->shape == SHAPE_LINE && dim > 1)
        return term->extent;
    spread->averages |= term->shape != SHAPE_POINT;
    for (size_t axis = 0; axis < dim; axis++)
        if (term->shape == SHAPE_POINT) {
            spread->derivative[axis] += term->derivative[axis];
            spread->order += term->derivative[axis];
        } else if (term->shape == SHAPE_GAUSS)
            spread->variance[axis] += term->extent[axis] * term->extent[axis];
        else {
            const double width = fabs(term->extent[axis]), other = spread->wide[axis];
            spread->wide[axis] = width > other ? width : other;
            spread->narrow[axis] = width > other ? other : width;
        }
    return NULL;
}

static double term_pair(const Green *green, const Term *target, const Term *source,
                        const double *offset)
{
    Spread spread; // cleared only as far as it is used: this is the hot path of every mean
    spread.order = 0;
    spread.averages = false;
    for (size_t axis = 0; axis < green->dim; axis++) {
        spread.wide[axis] = spread.narrow[axis] = spread.variance[axis] = 0;
        spread.derivative[axis] = 0;
    }
    const double *second = add_term(source, green->dim, &spread);
    const double sign = spread.order % 2 ? -1 : 1; // the source's derivatives are in y
    const double *first = add_term(target, green->dim, &spread);
    if (first && second)
        return mean_over_lines(green, first, second, offset);
    if (first || second)
        return sign * mean_over_line(green, first ? first : second, &spread, offset);
    return sign * mean_over_spread(green, &spread, offset);
}

double measure_pair(const Green *green, const Measure *target, const Measure *source,
                    const double *offset)
{
    double sum = 0;
    for (const Term *a = target->terms; a < target->terms + target->count; a++)
        for (const Term *b = source->terms; b < source->terms + source->count; b++)
            if (a->component == b->component || a->component == EACH_COMPONENT ||
                b->component == EACH_COMPONENT)
                sum += a->weight * b->weight * term_pair(green, a, b, offset);
    return sum;
}
