// SPDX-License-Identifier: GPL-3.0-or-later
// The parts of the scheme for curves. The caller owns every array.
#pragma once

#include "lsi/pass/channel.h"
#include "lsi/pieces.h"
#include "solve/smoothing.h"

// cell_equations.c. The samples in one cell of a curve, reduced by Gentleman's rotations without
// square roots (J. Inst. Maths Applics 12, 1973) to at most `span` weighted equations in the cell's
// differences. Nothing is squared, which would cost the digits of close sites, unequal weights and
// small residuals.
//
// Equation i is stored as its weight, its factors for differences i + 1 .. span - 1 (that for
// difference i is 1) and its right side. After the last comes the sum of squares that no polynomial
// on the cell can remove. A zeroed cell is empty.

enum { CELL_WIDTH_MAX = SPAN_MAX * (SPAN_MAX + 3) / 2 + 1 };

// Where equation i starts; for i = span, where the residual is.
static inline size_t cell_equation(size_t span, size_t i)
{
    return i * (2 * span + 3 - i) / 2;
}

static inline size_t cell_width(size_t span)
{
    return cell_equation(span, span) + 1;
}

// Adds the equation `terms`: `span` factors, then the right side.
void cell_absorb(double *cell, size_t span, double weight, const double *terms);

// Adds readings to a run of cells, the first of which starts at position 0. `pieces` are the
// difference pieces.
void cells_add(double *cells, size_t cell_count, const Pieces *pieces, size_t count,
               const Reading *readings);

// The number of distinct sites, up to `span`.
size_t cell_rank(const double *cell, size_t span);

// The cell's weighted sum of squared errors under these differences.
double cell_misfit(const double *cell, size_t span, const double *differences);

// sweep.c. A square-root information filter that solves for a curve cell by cell. Its state is the
// 2r differences at the current cell. Held so, the polynomials that J ignores are ignored exactly,
// and accuracy does not fall with the number of knots as that of the normal equations does.
//
// Each number carries its derivative with respect to a common factor t on the data's weights. At t
// = 1, that of the least of t RSS + lambda J is RSS, and that of the log-determinant is df: one
// forward pass gives both exactly.
//
// Unknowns that bear on every cell form a border, which stays in the state to the end. A periodic
// curve has there the 2r - 1 differences with which it starts and must end. A tension P adds the
// integral of P^2 (f' - g)^2 to J, and the mean slope g, which minimises that, is the border.

enum { STATE_MAX = 2 * SPAN_MAX - 1 };

typedef struct {
    double value, slope;
} Dual;

typedef struct {
    size_t span, border;
    bool periodic;
    double lambda, tension;
    double penalty[CELL_WIDTH_MAX]; // J over a cell, as the equations of a cell
    Trial passed;                   // the share of what has left the state
    double seam_weight;             // of the equations that tie a periodic curve to its border
    Dual weights[STATE_MAX];
    Dual rows[STATE_MAX][STATE_MAX + 1]; // unit upper triangle, then the right side
} Sweep;

// This times the weight of the lightest cell stands for a lambda of 0. Patterns that the samples
// fix 1e12 times more weakly than a value are left to J, and the others are fitted to rounding.
#define SWEEP_LEAST_LAMBDA 1e-24

// The terms of the polynomial that J ignores.
static inline size_t sweep_free_terms(const Sweep *sweep)
{
    return sweep->periodic ? 1 : sweep->span / 2;
}

// BAD_DATA unless so many distinct sites fix it.
Status sweep_require_sites(const Sweep *sweep, size_t sites, Context *cx);

// A sweep for sweep_begin, which copies of it may serve many times.
Sweep sweep_plan(size_t span, double tension, bool periodic);

// `weight` is that of all the samples; only a periodic curve needs it.
void sweep_begin(Sweep *sweep, double lambda, double weight);

// The numbers in a link: the equation from which sweep_unwind finds a cell's differences.
static inline size_t sweep_link_size(const Sweep *sweep)
{
    return sweep->span + sweep->border;
}

// Takes in `count` cells, moving on after each. `links`, if not NULL, gets one for each.
void sweep_run(Sweep *sweep, size_t count, const double *cells, double *links);

// Passes over `length` cells as over one polynomial. `cell`, if not NULL, holds equations in the
// differences at the first of them. Deep in a gap a free fit without tension is one polynomial, as
// the jumps that the samples cause fade geometrically: sweep_margin cells away, they are 1e-7.
void sweep_leap(Sweep *sweep, size_t length, const double *cell, double *link);

static inline size_t sweep_margin(size_t span)
{
    return 3 * span;
}

// Call it once, after the last cell. The cells must hold enough sites.
Trial sweep_end(Sweep *sweep);

// Steps `state` back over a cell or a leap of this length, and sets all `span` of its differences.
// With `forced` false the data are left out, which shows how a change of the state travels back.
void sweep_unwind(const Sweep *sweep, size_t length, const double *link, bool forced,
                  double *state);

// The differences in each row of the curve that has been taken in, if no more samples come. `links`
// may be `coefficients`. J is added to `energy`, unless that is NULL.
void sweep_back(const Sweep *sweep, const Knots *knots, const double *links, double *coefficients,
                double *energy);

// curve.c. What the scheme for curves offers beyond a Scheme.

// Solves at exactly this lambda, and sets the df and the energy of the outcome.
Status curve_solve(const Channel *channel, double lambda, double *coefficients,
                   ChannelOutcome *outcome, Context *cx);
