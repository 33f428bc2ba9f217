// SPDX-License-Identifier: GPL-3.0-or-later
// Uniform knots over a box, and the "knot units" in which the fit is done: a position is counted in
// steps from the first knot, and J is measured with the shortest step, under the metric, as the
// unit of length. Plain values, which own nothing.
#ifndef GENSAMP_LSI_KNOTS_H
#define GENSAMP_LSI_KNOTS_H

#include <math.h>

#include "io/model/model.h"
#include "lsi/metric.h"

enum { KNOT_DIM_MAX = 3, KNOT_ORDER_MAX = 4, SPAN_MAX = 2 * KNOT_ORDER_MAX };

typedef struct {
    size_t dim, order;
    double low[KNOT_DIM_MAX], high[KNOT_DIM_MAX]; // the domain; the last knot may lie past `high`
    double step[KNOT_DIM_MAX];
    size_t cells[KNOT_DIM_MAX];
    double slack[KNOT_DIM_MAX]; // a position this close to a knot is on it
    Metric metric;              // bears on the solve alone, so sums and models do not keep it
} Knots;

// Knots from the low corner of `domain` up to the first at or past its high corner. Their
// metric is the plain one.
Status knots_lay(const Space *domain, size_t order, const double *steps, Knots *knots, Context *cx);

// How many B-splines reach into a cell, along one axis.
static inline size_t knots_span(const Knots *knots)
{
    return 2 * knots->order;
}

// Rounding must not carry a site across a knot: there it would pull on one more B-spline, with a
// lever that makes an interpolant wild.
static inline double knots_position(const Knots *knots, size_t axis, double x)
{
    const double position = (x - knots->low[axis]) / knots->step[axis];
    const double nearest = (position + 0x1.8p52) - 0x1.8p52;
    return fabs(position - nearest) <= knots->slack[axis] ? nearest : position;
}

// The cell of a position from 0 to `cells`.
static inline size_t cell_at(double position, size_t cells)
{
    return size_min((size_t)(ptrdiff_t)position, cells - 1);
}

double knots_cell_count(const Knots *knots);

// Steps under the metric.
double knots_scaled_step(const Knots *knots, size_t axis);
double knots_shortest_step(const Knots *knots);

// In knot units.
static inline double knots_tension(const Knots *knots)
{
    return knots->metric.tension * knots_shortest_step(knots);
}

// number * ((shortest step)^(2r - dim) / skew)^power. A power of 1 takes lambda from knot units to
// the data's, and -1 takes it back; J goes the other way.
double knots_convert(const Knots *knots, double number, int power);

void knots_add_fields(const Knots *knots, Model *model);
Status knots_from_fields(const Model *model, size_t dim, Knots *knots, Context *cx);

#endif
