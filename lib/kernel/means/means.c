// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernel/means/means.h"

// mean_plate's sum cancels by the fourth power of its reach over the product of the four widths. Up
// to this it keeps twelve digits of the kernel across the boxes.
static const double CANCELLATION_MAX = 4000;

// Differentiated twice in x and twice in y, this is 720 s log s.
static double fourth_integral(double x, double y)
{
    const double xx = x * x, yy = y * y, s = xx + yy;
    if (s == 0)
        return 0;
    const double angle = x > y ? atan(y / x) : M_PI_2 - atan(x / y);
    return (30 * xx * yy * s - 6 * (xx * xx * xx + yy * yy * yy)) * log(s) - 77 * xx * yy * s +
           48 * x * y * (xx * xx * angle + yy * yy * (M_PI_2 - angle));
}

// Two boxes under the thin plate, the commonest pair of means, in closed form. False, with no
// result, unless they lie close.
static bool mean_plate(const Green *green, const Spread *spread, const double *offset, double *mean)
{
    if (green->dim != 2 || !family_of(&green->criterion)->scale_free || green->criterion.order != 2)
        return false;
    double corners[2][4], widths = 1, reach = 0;
    size_t counts[2];
    for (size_t axis = 0; axis < 2; axis++) {
        const double outer = (spread->wide[axis] + spread->narrow[axis]) / 2;
        const double inner = outer - spread->narrow[axis], centre = fabs(offset[axis]);
        corners[axis][0] = centre + outer;
        corners[axis][1] = fabs(centre - outer);
        corners[axis][2] = centre + inner;
        corners[axis][3] = fabs(centre - inner);
        counts[axis] = inner == 0 ? 3 : 4; // equal widths share the inner corner
        widths *= spread->wide[axis] * spread->narrow[axis];
        reach += corners[axis][0] * corners[axis][0];
    }
    if (!(reach * reach < CANCELLATION_MAX * widths))
        return false;
    static const double SIGNS[2][4] = {{1, 1, -2}, {1, 1, -1, -1}};
    double sum = 0;
    for (size_t i = 0; i < counts[0]; i++)
        for (size_t j = 0; j < counts[1]; j++)
            sum += SIGNS[counts[0] - 3][i] * SIGNS[counts[1] - 3][j] *
                   fourth_integral(corners[0][i], corners[1][j]);
    *mean = green->derivative[0].factor * sum / (720 * widths);
    return true;
}

double mean_over_spread(const Green *green, const Spread *spread, const double *offset)
{
    double mean;
    if (!spread->averages)
        return green_derivative(green, spread->derivative, offset);
    if (mean_plate(green, spread, offset, &mean))
        return mean;
    return mean_far(green, spread, offset, &mean) ? mean : mean_near(green, spread, offset);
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
            if (terms_interact(a, b))
                sum += a->weight * b->weight * term_pair(green, a, b, offset);
    return sum;
}
