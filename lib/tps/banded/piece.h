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

// The same without forces, for ever: how a curve goes on past its last knot. `trend` has `count`
// derivatives from order q.
void piece_tail(const Operator *op, const double *state, size_t count, const double *trend,
                Piece *tail);

double piece_derivative(const Piece *piece, size_t order, double t);

// The measure of the function that is the piece at t = side (x - origin) for x in [from, to), and 0
// elsewhere. The measure's site is at x = 0.
double piece_measure(const Piece *piece, const Measure *measure, double origin, double side,
                     double from, double to);
