// SPDX-License-Identifier: GPL-3.0-or-later
// The knots of a curve of whole order, on a line or round a period. They belong to the Pool passed
// in. Round a period the last knot is the first one again, and knots are numbered on through the
// turns, both ways: such a number is a `long`.
#pragma once

#include "tps/banded/piece.h"
#include "tps/frame.h"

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

// The least of the gaps, 1 / kappa and 1; and about the kernel across that.
double knots_finest(const HermiteKnots *knots);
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

// Turns the drifts at the frame's centre into those at x.
void drifts_at(const Operator *op, double x, const double *central, double *local);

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
