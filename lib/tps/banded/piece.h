// SPDX-License-Identifier: GPL-3.0-or-later
// The pieces of a curve of whole order r. Its criterion is the integral of (L (f - trend))^2, with
//
//     L = D^q (D + kappa)^p,    p + q = r,
//
// since |L(iw)|^2 is U(w): p is 0 for Duchon's, 1 for tension and r for Matern's. Between knots
// L'L (f - trend) is 0, or a constant under a box. So a piece is a polynomial, plus polynomials of
// p terms times exp(-kappa t) and exp(kappa t). On a short piece those cancel, and it is a Taylor
// series instead. Lengths are in the frame, and a polynomial is held as its derivatives at 0.
#pragma once

#include "base/gauss.h"
#include "kernel/criterion.h"

// Past this order the powers of a piece cancel by more than the tolerance.
enum { HERMITE_ORDER_MAX = 8, PIECE_TERMS_MAX = 2 * HERMITE_ORDER_MAX + 1, SERIES_MAX = 64 };

typedef struct Operator Operator;

// A function of t from 0 to `length`. One of infinite length is a tail.
typedef struct {
    const Operator *op;
    double length;
    double series_end, series[SERIES_MAX]; // up to that t: the derivatives in t / series_end
    size_t series_count;
    // Beyond it, with s = length - t:
    // polynomial(t) + falling(t) exp(-kappa t) + rising(s) exp(-kappa s).
    double polynomial[PIECE_TERMS_MAX + 1], falling[HERMITE_ORDER_MAX], rising[HERMITE_ORDER_MAX];
} Piece;

struct Operator {
    size_t order, decays; // r and p
    double kappa;
    size_t drifts; // terms of the trend that L does not annihilate: x^k / k! from k = q on
    size_t modes;  // r, or r + 1 with means: see interval.c
    size_t powers; // of a piece's polynomial
    size_t terms;  // numbers that make a piece: powers + 2 p
    GaussRule rule;
    Piece step; // the tail with L f = 1 that starts from rest
    // The tails from each derivative below r at 0, and then from rest under each drift.
    Piece units[HERMITE_ORDER_MAX + PIECE_TERMS_MAX];
};

// Whether curves under this criterion, with a trend of this degree, are made of such pieces.
bool operator_exists(const Criterion *criterion, int degree);

// The criterion is in the frame. The Operator points into itself, and must not be moved.
void operator_init(Operator *op, const Criterion *criterion, int degree, bool means);

// Whether the pieces are polynomials with nothing but r free terms.
static inline bool operator_is_plain(const Operator *op)
{
    return op->decays == 0 && op->drifts == 0;
}

// The longest step of a quadrature at these distances from the ends, where exponentials peak.
double operator_panel(const Operator *op, double behind, double ahead);

// A piece from its `terms` numbers. Those of a short one are its derivatives at 0, and those of a
// long one are `polynomial`, `falling` and `rising`.
void piece_open(const Operator *op, double length, const double *terms, Piece *piece);

// The numbers of the piece that starts from `state`, its derivatives below r, and on which
// L (f - trend) at t is the sum of forces[n] step^(n)(length - t), for n up to r. `drifts` are the
// trend's derivatives at 0, from order q.
void piece_drive(const Operator *op, double length, const double *state, const double *drifts,
                 const double *forces, double *terms);

// The same without forces, for ever: how a curve goes on past its last knot.
void piece_tail(const Operator *op, const double *state, const double *drifts, Piece *tail);

double piece_derivative(const Piece *piece, size_t order, double t);

// The measure of the function that is the piece at t = side (x - origin) for x in [from, to), and 0
// elsewhere. The measure's site is at x = 0.
double piece_measure(const Piece *piece, const Measure *measure, double origin, double side,
                     double from, double to);

// controls.c: controls are a few numbers, linear in a piece, between the least and the greatest of
// which its values or its slopes lie. They close in on the piece as the square of its length. For a
// polynomial they are Bernstein's coefficients.
//
// With exponentials they are the middle value and the control polygon of the space of 1, t and
// exp(+-kappa t). That holds the slope under tension; other pieces it only follows closely.

// Of the values for `order` 0, and of the slopes for 1. At most PIECE_TERMS_MAX.
size_t controls_count(const Operator *op, size_t order);

// On the part of the piece from `from` to `to`. The first and the last lie on it, at those ends.
void piece_controls(const Piece *piece, size_t order, double from, double to, double *controls);

// Whether the values, or the slopes, anywhere pass these limits.
bool piece_breaches(const Piece *piece, size_t order, double low, double high);

// How far a tail goes before its slope, times `sign`, is first negative. It may be infinite.
double tail_turn(const Piece *tail, double sign);

// interval.c: the cost of a curve between two knots, as a sum of squares.
//
// The state at the right knot, and the integral over the interval, differ from those of the tail of
// the left state by the integrals of y = L (f - trend) against step^(n)(length - t). The cheapest y
// lies in the span of those functions. Made orthonormal they are the modes, and the squares of
// their amplitudes sum to J. Where L is D^r, they are Legendre's polynomials.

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
