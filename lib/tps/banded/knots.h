// SPDX-License-Identifier: GPL-3.0-or-later
// The knots of a curve of whole order, on a line or round a period. They belong to the Pool passed
// in. Round a period the last knot is the first one again, and knots are numbered on through the
// turns, both ways: such a number is a `long`.
#pragma once

#include "base/gauss.h"
#include "kernel/criterion.h"
#include "tps/frame.h"

// piece.c: the pieces of a curve of whole order r. Its criterion is the integral of (L (f -
// trend))^2, with
//
//     L = D^q (D + kappa)^p,    p + q = r,
//
// since |L(iw)|^2 is U(w): p is 0 for Duchon's, 1 for tension and r for Matern's. Between knots
// L'L (f - trend) is 0, or a constant under a box. So a piece is a polynomial, plus polynomials of
// p terms times exp(-kappa t) and exp(kappa t). On a short piece those cancel, and it is a Taylor
// series instead. Lengths are in the frame, and a polynomial is held as its derivatives at 0.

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

// Turns the drifts at the frame's centre into those at x.
void drifts_at(const Operator *op, double x, const double *central, double *local);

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

typedef struct {
    const Operator *op;
    const Trend *trend; // its `parts` are coupled curves on the same knots
    double unit, centre;
    double period; // 0 for none
    size_t count;
    double *at;   // rising, in the user's units, so that their differences are exact
    size_t *hint; // optional, and for one thread: where the last search ended, to try first
} HermiteKnots;

// The band of more coupled components than this would be too wide to be of use.
enum { PARTS_MAX = 8 };

// The knots from `first` to `last`.
typedef struct {
    long first, last;
} KnotRange;

// Points and the ends of boxes lie on knots, and the best curve is then exactly made of pieces.
static inline bool term_lies_on_knots(const Term *term)
{
    return !term->extent || term_shape(term)->law == LAW_UNIFORM;
}

// Sets the operator, the unit and the centre, for the measures of `probes`. The trend is set, and
// the criterion is the user's.
Status knots_start(HermiteKnots *knots, const Frame *frame, const Criterion *criterion,
                   const Probes *probes, Pool *pool, Context *cx);

void knots_drop_repeats(HermiteKnots *knots);

// Puts knots at the sites of `probes`, which are in the user's units, at the ends of their boxes
// and across their other means. The measures are in the frame. Sites must lie within one period.
Status knots_place(HermiteKnots *knots, const Probes *probes, Pool *pool, Context *cx);

// Moves sites by whole periods into the one that starts at the least of them. Sites that then
// differ by rounding alone become equal.
Status wrap_sites(double period, size_t count, double *sites, Context *cx);

// Refuses a mean over so many periods that it would take too long to follow.
Status knots_check_reach(const HermiteKnots *knots, const Measure *measure, Context *cx);

// The same place in the period that the knots cover; without a period, x.
double knots_wrap(const HermiteKnots *knots, double x);

// The last knot at or below x (on a line, or else the first), and the nearest.
long knot_below(const HermiteKnots *knots, double x);
long knot_nearest(const HermiteKnots *knots, double x);

// The index in `at`, and the place, of a knot in any turn.
static inline size_t knot_index(const HermiteKnots *knots, long knot)
{
    const long turn = (long)knots->count - 1;
    return (size_t)(knots->period > 0 && turn > 0 ? (knot % turn + turn) % turn : knot);
}

static inline double knot_place(const HermiteKnots *knots, long knot)
{
    const long index = (long)knot_index(knots, knot);
    if (index == knot)
        return knots->at[index];
    return knots->at[index] + (double)(knot - index) / (double)(knots->count - 1) * knots->period;
}

// In the frame: the place of a knot, and its distance from the next.
static inline double knot_framed(const HermiteKnots *knots, size_t knot)
{
    return (knots->at[knot] - knots->centre) / knots->unit;
}

static inline double knot_gap(const HermiteKnots *knots, size_t knot)
{
    return (knots->at[knot + 1] - knots->at[knot]) / knots->unit;
}

// About the kernel across the least of the gaps, 1 / kappa and 1.
double knots_finest_kernel(const HermiteKnots *knots);

// The knots at the left ends of the stretches that a measure at x looks at.
KnotRange knots_under(const HermiteKnots *knots, const Measure *measure, double x);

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

void knot_interval(const HermiteKnots *knots, size_t knot, Interval *interval);

// The amplitude of each mode, as a row over the locals.
void interval_rows(const Interval *interval, double rows[][LOCALS_MAX]);

// The modes at this distance before the right knot.
void interval_modes(const Interval *interval, double ahead, double *modes);

// The numbers of the piece, for piece_open, from the left state, the drifts and the amplitudes.
void interval_piece(const Interval *interval, const double *state, const double *drifts,
                    const double *amplitudes, double *terms);

// The cost of the curve left of a first knot at x: p rows, over the locals of its interval.
void first_knot_rows(const Operator *op, double x, double rows[][LOCALS_MAX]);

// Adds a row over the drifts at x to one over those at the centre.
void add_drift_row(const Operator *op, double x, const double *local, double *central);

// peano.c: any measure of a curve, as rows over the locals of its intervals.
//
// On each stretch the measure is that of the tail of the left state, plus the integral of
// y = L (f - trend) against its Peano kernel K. The part of K along the modes goes into the row.
// The rest no measurement has seen: under the prior y is white noise, so it adds its squared norm
// to the variance.

// Adds the part of the measure at x that lies right of a knot, and at the first of a line left of
// it too, to a row over the locals. Returns the unseen variance.
double peano_row(const HermiteKnots *knots, const Measure *measure, double x, long knot,
                 double *locals);
