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

static inline void knot_interval(const HermiteKnots *knots, size_t knot, Interval *interval)
{
    interval_open(knots->op, knot_framed(knots, knot), knot_gap(knots, knot), interval);
}

// The least of the gaps, 1 / kappa and 1; and about the kernel across that.
double knots_finest(const HermiteKnots *knots);
double knots_finest_kernel(const HermiteKnots *knots);

// The knots at the left ends of the stretches that a measure at x looks at.
KnotRange knots_under(const HermiteKnots *knots, const Measure *measure, double x);

// peano.c: any measure of a curve, as a row over the unknowns at its knots.
//
// On each stretch the measure is that of the tail of the left state, plus the integral of
// y = L (f - trend) against its Peano kernel K. The part of K along the modes goes into the row.
// The rest no measurement has seen: under the prior y is white noise, so it adds its squared norm
// to the variance.

// Adds the measure at x to `row`, which has `modes` numbers for each knot from range.first to
// range.last + 1, and to `drifts`. The range is that of knots_under. Returns the unseen variance.
double peano_row(const HermiteKnots *knots, const Measure *measure, double x, KnotRange range,
                 double *row, double *drifts);
