// SPDX-License-Identifier: GPL-3.0-or-later
// The cost of a curve between two knots, as a sum of squares.
//
// The state at the right knot, and the integral over the interval, differ from those of the tail of
// the left state by the integrals of y = L (f - trend) against step^(n)(length - t). The cheapest y
// lies in the span of those functions. Made orthonormal they are the modes, and the squares of
// their amplitudes sum to J. Where L is D^r, they are Legendre's polynomials.
#pragma once

#include "tps/banded/piece.h"

enum {
    MODES_MAX = HERMITE_ORDER_MAX + 1,
    LOCALS_MAX = MODES_MAX + HERMITE_ORDER_MAX + PIECE_TERMS_MAX
};

// The locals of an interval are the left state, the integral if there are means, the right state
// and the drifts at the frame's centre.
static inline size_t interval_locals(const Operator *op)
{
    return op->modes + op->order + op->drifts;
}

typedef struct {
    const Operator *op;
    double start, length;
    double triangle[MODES_MAX][MODES_MAX]; // R: the derivatives of `step` are R' times the modes
} Interval;

void interval_open(const Operator *op, double start, double length, Interval *interval);

// The amplitude of each mode, as a row over the locals.
void interval_rows(const Interval *interval, double rows[][LOCALS_MAX]);

// The modes at this distance before the right knot.
void interval_modes(const Interval *interval, double ahead, double *modes);

// The numbers of the piece, for piece_open, from the left state, the drifts and the amplitudes.
void interval_piece(const Interval *interval, const double *state, const double *drifts,
                    const double *amplitudes, double *terms);

// The cost of the curve left of a first knot at x: p rows, over the locals of its interval.
void first_knot_rows(const Operator *op, double x, double rows[][LOCALS_MAX]);

// Turns the drifts at the frame's centre into those at x.
void drifts_at(const Operator *op, double x, const double *central, double *local);

// Adds a row over the drifts at x to one over those at the centre.
void add_drift_row(const Operator *op, double x, const double *local, double *central);
