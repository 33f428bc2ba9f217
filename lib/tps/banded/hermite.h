// SPDX-License-Identifier: GPL-3.0-or-later
// A curve of whole order r as a banded least-squares problem, where the radial form would cancel.
//
// The unknowns are f and its first r - 1 derivatives at each knot, in the frame's unit. Between
// knots, f^(r) is a sum of orthonormal Legendre polynomials, the modes, whose squares sum to J. The
// first r modes follow from the unknowns at the two ends. A box mean makes the pieces one degree
// higher, and the integral over each interval is then an unknown too. The rows of boxes are sums of
// those alone, so where boxes overlap they cancel cleanly. Everything belongs to the Pool passed
// in.
#ifndef GENSAMP_TPS_BANDED_HERMITE_H
#define GENSAMP_TPS_BANDED_HERMITE_H

#include "solve/band_qr.h"
#include "tps/frame.h"
#include "tps/trend.h"

// Past this the Legendre polynomials' powers cancel by more than the tolerance.
enum { HERMITE_ORDER_MAX = 8, PIECE_TERMS_MAX = 2 * HERMITE_ORDER_MAX + 1 };

typedef struct {
    size_t order;
    size_t modes; // r, or r + 1 with boxes: also the unknowns from one knot to the next
    double unit, centre;
    size_t count;
    double *at; // rising, in the user's units, so that their differences are exact
} HermiteKnots;

typedef struct {
    const HermiteKnots *knots;
    BandQr qr;
    size_t *probe_rows; // by probe
    size_t *mode_rows;  // by interval: the first of its modes
} Hermite;

// Whether these measures, of a curve, can be rows of the problem at all.
bool hermite_takes(const Probes *probes);

// Knots at the sites of `probes`, which are in the user's units, and at the ends of their boxes.
// The measures are in the frame.
Status knots_create(const Frame *frame, size_t order, const Probes *probes, Pool *pool,
                    HermiteKnots *knots, Context *cx);

// The last knot at or below x, or 0; and the nearest.
size_t knot_below(const HermiteKnots *knots, double x);
size_t knot_nearest(const HermiteKnots *knots, double x);

static inline double knot_gap(const HermiteKnots *knots, size_t knot)
{
    return (knots->at[knot + 1] - knots->at[knot]) / knots->unit;
}

// The most unknowns that one row spans.
size_t hermite_width(const HermiteKnots *knots, const Probes *probes);

// The derivative of this order, at the right end, of a mode on an interval of length `gap`.
double mode_derivative(size_t mode, size_t derivative, double gap);

// Adds `weight` times a mode's amplitude to `row`, which starts at the interval's first unknown.
void hermite_add_mode(const HermiteKnots *knots, size_t interval, size_t mode, double weight,
                      double *row);

// Fills all but the right-hand sides and the scales of the probes' rows. A degree that the basis
// lacks is pinned to zero at the centre.
Status hermite_create(const HermiteKnots *knots, const Probes *probes, const TrendBasis *basis,
                      size_t columns, Pool *pool, Hermite *hermite, Context *cx);

// Weights the probes' rows, and solves. A ridge of 0 acts as one far below all that matters.
Status hermite_solve(Hermite *hermite, size_t count, const double *ridge, Context *cx);

// After a solve: the amplitude of a mode.
double hermite_mode(const Hermite *hermite, size_t interval, size_t mode, size_t column);

// The derivatives 0 .. order + modes - 1 of one column, just right of a knot.
void hermite_piece(const Hermite *hermite, size_t knot, size_t column, double *derivatives);

#endif
