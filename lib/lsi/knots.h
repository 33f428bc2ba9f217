// SPDX-License-Identifier: GPL-3.0-or-later
// Uniform knots over a box, and the "knot units" in which the fit is done: a position is counted in
// steps from the first knot, and J is measured with the shortest step, under the metric, as the
// unit of length. Plain values, which own nothing.
#pragma once

#include "base/anisotropy.h"
#include "io/model/model.h"

// How J departs from the plain one of the table's coordinates: by scale and rotation.
//
// J applies in u = (R' x) / S, where the squared gradient is grad' M grad with M = R S^2 R'. Write
// M_ij = scale_i scale_j correlation_ij. Then each axis only has a unit of its own, and a rotation
// adds mixed terms to J and the factor 1 / sqrt(det correlation) to its element of volume.
typedef struct {
    double scale[TURNED_DIM_MAX];
    double correlation[TURNED_DIM_MAX][TURNED_DIM_MAX];
    double skew; // 1 / sqrt(det correlation), which is 1 without a rotation
} Metric;

// Axes past the anisotropy's dimension, which may be 0, are left plain.
Metric metric_of(const Anisotropy *anisotropy);

enum { KNOT_DIM_MAX = 3, KNOT_ORDER_MAX = 4, SPAN_MAX = 2 * KNOT_ORDER_MAX };

typedef struct {
    size_t dim, order;
    double low[KNOT_DIM_MAX], high[KNOT_DIM_MAX]; // the domain; the last knot may lie past `high`
    double step[KNOT_DIM_MAX];
    size_t cells[KNOT_DIM_MAX];
    double slack[KNOT_DIM_MAX];  // a position this close to a knot is on it
    double period[KNOT_DIM_MAX]; // 0 where the spline does not repeat; else the cells span one

    // A sparse curve has a row for each of its stretches, not for each cell (pass/sums.h). `starts`
    // has their first cells, then the number of cells, and the Sums or the spline own it.
    bool sparse;
    size_t stretches, *starts;
    Metric metric; // bears on the solve alone, so sums and models do not keep it
} Knots;

// Knots from the low corner of `domain` up to the first at or past its high corner. Their metric is
// the plain one.
Status knots_lay(const Space *domain, size_t order, const double *steps, Knots *knots, Context *cx);

static inline bool knots_repeat(const Knots *knots)
{
    return knots->period[0] > 0 || knots->period[1] > 0 || knots->period[2] > 0;
}

// How many B-splines reach into a cell, along one axis.
static inline size_t knots_span(const Knots *knots)
{
    return 2 * knots->order;
}

// Whether so few samples leave enough of a curve's cells empty that it should be sparse.
bool knots_outnumber(const Knots *knots, double samples);

static inline size_t curve_rows(const Knots *knots)
{
    return knots->sparse ? knots->stretches : knots->cells[0];
}

// The first cell of a curve's row, or for the row past the last, the number of cells.
static inline size_t curve_start(const Knots *knots, size_t row)
{
    return knots->sparse ? knots->starts[row] : row;
}

// The cells in `count` rows from `first` on.
static inline size_t curve_length(const Knots *knots, size_t first, size_t count)
{
    return curve_start(knots, first + count) - curve_start(knots, first);
}

// The row of a curve that holds a cell.
size_t curve_row_of(const Knots *knots, size_t cell);

// Rounding must not carry a site across a knot: there it would pull on one more B-spline, with a
// lever that makes an interpolant wild.
static inline double knots_position(const Knots *knots, size_t axis, double x)
{
    const double along = x - knots->low[axis], period = knots->period[axis];
    const double position = (period > 0 ? wrap_into(along, 0, period) : along) / knots->step[axis];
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

// number * ((shortest step)^(2r - dim) / skew)^power. A power of 1 takes lambda from knot units to
// the data's, and -1 takes it back; J goes the other way.
double knots_convert(const Knots *knots, double number, int power);

// Longitudes and latitudes are fitted as a flat map, whose scale is true at its middle latitude.
// This is the same longitude on the map from `west` to `east`, or as near to it as can be.
double map_longitude(double longitude, double west, double east);

// The km in a degree of longitude, then of latitude.
void map_km(double latitude, double km[2]);

// Of the formats of models and sums.
enum { LSI_VERSION = 2 };

void knots_add_fields(const Knots *knots, Model *model);
Status knots_from_fields(const Model *model, size_t dim, Knots *knots, Context *cx);
