// SPDX-License-Identifier: GPL-3.0-or-later
// A Block is one linear system of a fit: the columns that share their rows and weights. Repeated
// rows are merged into one weighted measurement. A Solver is one way to solve blocks. All figures
// are in the frame.
#pragma once

#include "covariance/system.h"
#include "covariance/trend.h"
#include "io/table/samples.h"
#include "measure/bounds.h"
#include "solve/smoothing.h"
#include "states/chains.h"
#include "tps/banded/hermite.h"
#include "tps/frame.h"

// design.c: samples as a fit sees them: the distinct measurements, in the frame, and the rows that
// observed each. Everything belongs to the Pool passed in, and the Samples must outlive it.

// A point, as a Function takes it, at which one component must have a value.
typedef struct {
    const double *point;
    size_t component;
    double value;
} Pin;

typedef struct {
    const Samples *samples;
    Frame frame;

    // If any measure picks a component, the components are coupled: there is one column, and an
    // item that measured each component becomes a row for each.
    bool coupled;
    size_t columns;

    Probes probes;              // the distinct measurements, in the frame
    Probes stated;              // the same before frame_probes
    double *sites, *covariates; // theirs, in the user's units
    size_t *picks;              // by measure: the component, from 1, that it was made to pick; or 0
    double *sizes;              // by measure: what frame_measure divided it by

    size_t measured; // probes that rows observed; the rest are pins
    const Pin *pins;

    size_t rows;
    size_t *items;  // by row: its item of the samples
    size_t *places; // by row: its probe
    double *given;  // rows x columns, divided by the measure's size; NAN where missing
    double *sigmas; // by row, divided likewise
} Design;

Status design_create(const Samples *samples, const Anisotropy *anisotropy, Pool *pool,
                     Design *design, Context *cx);

// Replaces the pins. `pool` is the design's. `pins` and `scratch`, which gets the probes in the
// frame, must last until the next call.
Status design_set_pins(Design *design, size_t count, const Pin *pins, Pool *pool, Pool *scratch,
                       Context *cx);

// A probe's site and then its covariates, as a Function takes a point.
void design_point(const Design *design, size_t probe, double *point);

static inline double design_row_size(const Design *design, size_t row)
{
    return design->sizes[design->stated.which[design->places[row]]];
}

typedef struct Solver Solver;
typedef struct SolverForm SolverForm;

typedef struct {
    const Design *design;
    size_t first_column, columns;

    size_t rows;
    size_t *design_rows, *places; // by row: its row of the design, and its probe here
    double *given, *sigmas;       // rows x columns, and by row
    size_t *design_places;        // by probe
    size_t pins;                  // so many of the last probes have no row, and are met exactly
    TrendBasis basis;
    System system;
    double *spreads; // by order of derivative, then column: what errors are judged against
    double *levels;  // by column: the largest size of a given value
    double *reliefs; // by column: the share of the spread that no free polynomial explains
    double *scratch; // by probe
    double tolerance;

    // The problem in hand, from block_load and block_set_lambda.
    double *weights, *data, *ridge; // by probe; data has `columns` numbers for each
    double *scatter; // by column: the weighted squares of rows about their merged value

    // Its answer, from the solver.
    Solution solution;
    double *fitted;   // as `data`
    double *energies; // by column

    Bounds bounds;  // which the banded solver keeps by itself, on one column
    size_t binding; // the stretches on which its last solve rests on them

    const Solver *solver;
    const StateSpace *states;  // for the Kalman solver
    const HermiteKnots *knots; // of the whole design, for the banded solver
    void *state;
    Pool pool; // the solver's
} Block;

typedef enum {
    SOLVE_TRIAL,   // a step of a search: only `fitted` is needed, and nothing is checked
    SOLVE_FINAL,   // checked against the tolerance
    SOLVE_FIGURES, // final, and `fitted` must be measured, even where that takes long
} SolveKind;

struct Solver {
    const char *name;
    const SolverForm *form;
    bool inexact; // stops at the tolerance, where the others solve to rounding
    Status (*open)(Block *block, Context *cx);
    Status (*solve)(Block *block, SolveKind kind, Context *cx);

    // Readies trials for the loaded weights and data, and sets the range and manner of a search.
    Status (*survey)(Block *block, LambdaSearch *search, Context *cx);

    // Optional. After `survey`, brings the search for the least GCV of a lone block near its end.
    Status (*approach)(Block *block, LambdaSearch *search, Context *cx);

    // The misfit of the merged measurements over all columns, and the degrees of freedom of one.
    // With `keep`, sets `fitted` too.
    Status (*try_lambda)(Block *block, double lambda, bool keep, Trial *trial, Context *cx);

    // After a final solve, the diagonal of the leading block of the bordered inverse. That of an
    // inexact solver is too rough to be summed.
    Status (*inverse_diagonal)(Block *block, double *diagonal, Context *cx);
};

extern const SolverForm RADIAL_FORM, PIECEWISE_FORM; // see fit.h
extern const Solver DENSE_SOLVER, ITERATIVE_SOLVER, BANDED_SOLVER, KALMAN_SOLVER;

// Takes the rows of the design that have these columns. The arrays belong to `pool`.
Status block_create(const Design *design, const Trend *trend, size_t first_column, size_t columns,
                    double tolerance, Pool *pool, Block *block, Context *cx);

// Sets the spreads, levels and reliefs from values laid out as `given`, which is their default.
void block_judge_by(Block *block, const double *values);

// Merges rows. NULL weights are 1 / sigma^2, and NULL targets the given values.
Status block_load(Block *block, const double *weights, const double *targets, Context *cx);

// The geometric mean of the loaded weights, which a few pinned samples hardly move.
double block_typical_weight(const Block *block);

Status block_set_lambda(Block *block, double lambda, Context *cx);

// The error that the tolerance allows in a fitted measurement, by its measure or its probe.
double block_allowance_of(const Block *block, const Measure *measure, size_t column);
double block_allowance(const Block *block, size_t probe, size_t column);

// What an inexact solver should aim for: the same of the relief alone, so that a free polynomial in
// the data costs no accuracy.
double block_aim(const Block *block, size_t probe, size_t column);

// What an equation misses by: data - ridge c - fitted.
static inline double block_residual(const Block *block, size_t probe, size_t column)
{
    const size_t i = probe * block->columns + column;
    return block->data[i] - block->ridge[probe] * block->solution.coefficients[i] -
           block->fitted[i];
}

// Fails with ILL_CONDITIONED, naming the worst row, unless fitted + ridge c is the data: within
// the allowance, or within what the noise hides.
Status block_check(const Block *block, Context *cx);

// The weighted squares of data - fitted, from the coefficients, where they do not cancel.
double block_misfit(const Block *block);

// The end of a direct solve that has measured its fitted values: the energies and the check.
Status block_finish_solve(Block *block, SolveKind kind, Context *cx);

// A `try_lambda` for any solver that has an `inverse_diagonal`.
Status block_try_by_solving(Block *block, double lambda, bool keep, Trial *trial, Context *cx);

// Sets the energies from the fitted values, for the solvers of the radial form.
void block_set_energies(Block *block);

// Writes "FILE:LINE" of a probe's first row.
void block_place(const Block *block, size_t probe, char place[PLACE_SIZE]);
