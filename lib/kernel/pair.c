// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/pair.h"

#include "kernel/means/means.h"

typedef struct {
    size_t order;
    bool means, lines;
} Needs;

static Status find_needs(const Probes *probes, Needs *needs, Context *cx)
{
    for (const Measure *measure = probes->measures;
         measure < probes->measures + probes->measure_count; measure++) {
        needs->order = size_max(needs->order, measure_order(measure));
        for (size_t i = 0; i < measure->count; i++) {
            TRY(term_require_law(&measure->terms[i], "a radial kernel", cx));
            needs->means |= measure->terms[i].extent != NULL;
            needs->lines |= term_shape(&measure->terms[i])->segment && probes->dim > 1;
        }
    }
    return OK;
}

Status green_require(Green *green, const Probes *targets, const Probes *sources, Context *cx)
{
    Needs target = {0}, source = {0};
    TRY(find_needs(targets, &target, cx));
    TRY(find_needs(sources, &source, cx));
    TRY(green_require_derivatives(green, target.order + source.order, cx));
    if ((target.means || source.means) && !green->means)
        TRY(means_create(green, &green->means, cx));
    if (target.lines && source.lines && !green->means->has_integral) {
        TRY(family_of(&green->criterion)->make_radial(green, -1, &green->means->integral, cx));
        green->means->has_integral = true;
    }
    return OK;
}

// Adds a term to the spread, or returns its segment. In one dimension a segment is a box.
static const double *add_term(const Term *term, size_t dim, Spread *spread)
{
    const ShapeType *shape = term_shape(term);
    if (shape->segment && dim > 1)
        return term->extent;
    spread->averages |= shape->law != LAW_POINT;
    for (size_t axis = 0; axis < dim; axis++)
        if (shape->law == LAW_POINT) {
            spread->derivative[axis] += term->derivative[axis];
            spread->order += term->derivative[axis];
        } else if (shape->law == LAW_NORMAL)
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
