// SPDX-License-Identifier: GPL-3.0-or-later
// A square-root information filter that solves for a curve cell by cell. Its state is the 2r
// differences at the current cell. Held so, the polynomials that J ignores are ignored exactly, and
// accuracy does not fall with the number of knots as that of the normal equations does.
//
// Each number carries its derivative with respect to a common factor t on the data's weights. At
// t = 1, that of the least of t RSS + lambda J is RSS, and that of the log-determinant is df: one
// forward pass gives both exactly. Plain values; the caller owns the arrays.
//
// A tension P adds the integral of P^2 (f' - g)^2 to J. The mean slope g is what minimises that, so
// it is one more unknown, which is never eliminated: its factors stand after the right side.
#ifndef GENSAMP_LSI_CURVE_SWEEP_H
#define GENSAMP_LSI_CURVE_SWEEP_H

#include "lsi/curve/cell_equations.h"
#include "solve/smoothing.h"

typedef struct {
    double value, slope;
} Dual;

typedef struct {
    size_t span;
    double lambda;
    double penalty[CELL_WIDTH_MAX]; // J over a cell, as the equations of a cell
    Dual weights[SPAN_MAX];
    Dual rows[SPAN_MAX][SPAN_MAX + 1]; // unit upper triangle, then the right side
    bool free_slope;
    Dual slope_weight, slope; // the equation for g
    Trial passed;             // the share of what has left the state
} Sweep;

// The lambda that stands for the limit of 0, where the lightest cell has this weight.
double sweep_least_lambda(double weight);

// BAD_DATA unless so many distinct sites fix the polynomial that J ignores.
Status sweep_require_sites(size_t span, size_t sites, Context *cx);

Sweep sweep_start(size_t span, double lambda);

// A start for a cubic under a tension. Such a sweep gives trials, but can neither leap nor link.
Sweep sweep_start_taut(double tension, double lambda);

// A start that can link, with the mean slope that a finished sweep under tension has found.
Sweep sweep_fix_slope(const Sweep *finished);

// Takes in `count` cells, moving on after each. `links`, if not NULL, gets `span` numbers for each,
// from which sweep_unwind finds its differences.
void sweep_run(Sweep *sweep, size_t count, const double *cells, double *links);

// Passes over `count` empty cells as over one polynomial. Deep in a gap the fit is one, as the
// jumps that the samples cause fade geometrically: sweep_margin cells away, a trial no longer
// feels them.
void sweep_leap(Sweep *sweep, size_t count);

static inline size_t sweep_margin(size_t span)
{
    return 3 * span;
}

// For the cells taken in, which must hold r distinct sites.
Trial sweep_trial(const Sweep *sweep);

// Steps `state` back over a cell, and sets all `span` of its differences. With `forced` false the
// data are left out, which shows how a change of the state travels back.
void sweep_unwind(size_t span, const double *link, bool forced, double *state);

// Turns the links of the last `count` cells into their differences; the two may be one array.
void sweep_solve(const Sweep *sweep, size_t count, const double *links, double *differences);

#endif
