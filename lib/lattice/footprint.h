// SPDX-License-Identifier: GPL-3.0-or-later
// Footprints: the nodes of a lattice spline's layers that one term of a measure meets along one
// axis, and their weights. Everything belongs to the Pool passed in.
#pragma once

#include "lattice/layers.h"

// A strand convolved with the term.
typedef struct {
    const Strand *strand;
    double weight, tail; // its own, and the sum with those of all that follow
    Profile profiles[LATTICE_DIM_MAX];
    double reach[LATTICE_DIM_MAX];
    size_t start[LATTICE_DIM_MAX]; // of its weights in a Footprint
    size_t room[LATTICE_DIM_MAX];  // for them
} TermKernel;

typedef struct {
    Profile sharp; // the sensor convolved with the term
    size_t depth;
    bool diverges;
    size_t words; // weights in a Footprint
    // The leading kernels, and their weights, that vary smoothly with the place in a cell.
    size_t smooth, smooth_words;
    size_t rough_rung;   // where a sum of rungs stops being smooth
    const double *table; // of those weights, as piecewise polynomials; NULL if not made
} AxisPlan;

typedef struct {
    const LatticeLayers *layers;
    size_t first_component, width;
    double factor;
    size_t count;
    TermKernel *kernels; // from the widest down
    AxisPlan axes[LATTICE_DIM_MAX];
} TermPlan;

// Zeros follow the weights, up to a multiple of LAYER_LANES.
typedef struct {
    ptrdiff_t first; // node; may lie outside the lattice
    size_t count;
    double *weights;
} Taps;

// What one coordinate meets.
typedef struct {
    Taps *taps;  // by kernel; see footprint_taps
    size_t last; // the kernels after this one have the same taps
    size_t end;  // those from this one on have none
    double *weights;
    ptrdiff_t nearest;   // node
    bool singular, lost; // on a singular point of the kernel; beyond the range of numbers
} Footprint;

// BAD_CALL if the term spans too many cells.
Status term_check_reach(const LatticeSpline *spline, const Term *term, Context *cx);

// The term must factor.
Status term_plan(TermPlan *plan, const LatticeLayers *layers, const Term *term, Pool *pool,
                 Context *cx);

// Makes footprints several times as cheap, for the price of a hundred. They change by rounding.
Status term_tabulate(TermPlan *plan, Pool *pool, Context *cx);

// The caller checks the pool.
Footprint footprint_new(const TermPlan *plan, size_t axis, Pool *pool);

void footprint_at(const TermPlan *plan, size_t axis, double x, Footprint *footprint);

static inline const Taps *footprint_taps(const Footprint *footprint, size_t kernel)
{
    return &footprint->taps[size_min(kernel, footprint->last)];
}

// Whether the footprint lies at x itself, and not whole periods nearer to the grid.
bool footprint_in_place(const Grid *grid, size_t axis, double x);
