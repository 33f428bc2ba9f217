// SPDX-License-Identifier: GPL-3.0-or-later
// A lattice spline anywhere, by short local sums.
#pragma once

#include "lattice/spline.h"

// layers.c. A lattice spline taken apart so that its value anywhere is a short local sum: Ewald's
// split, made between rungs. Narrow rungs act on the coefficients directly. Wide ones are applied
// in frequency, all but a small Gaussian window, which then interpolates the result from a finer
// lattice. Under unequal steps some rungs are wide along one axis only, and need layers of their
// own.

// Sums over a layer go so many values at a time, and read up to LAYER_PADDING past its end.
enum { LAYER_LANES = 4, LAYER_PADDING = 2 * LAYER_LANES };

typedef struct {
    AxisFilter filters[LATTICE_DIM_MAX];
    Lattice lattice;
    size_t size;
    double *values; // for each component
} Layer;

// A strand: one term of the sum, a layer convolved with a product of one kernel for each axis.
typedef struct {
    const Layer *layer;
    Profile profiles[LATTICE_DIM_MAX];
    bool weighted; // by the mixture's weight of `rung`
    size_t rung;
    // Separable criterion: along such an axis the kernel is the sum of all the narrow rungs.
    bool summed[LATTICE_DIM_MAX];

    // Only in a TermPlan's copy, whose profiles are convolved with the term.
    double weight, tail; // its own, and the sum with those of all that follow
    double reach[LATTICE_DIM_MAX];
    size_t start[LATTICE_DIM_MAX]; // of its weights in a Footprint
    size_t room[LATTICE_DIM_MAX];  // for them
} Strand;

// The spline is the sum of the strands. Everything belongs to the Pool passed in.
typedef struct {
    const LatticeSpline *spline;
    size_t narrow[LATTICE_DIM_MAX]; // the first narrow rung along each axis
    size_t layer_count, strand_count;
    Layer *layers;
    Strand *strands; // from the narrowest up
} LatticeLayers;

Status lattice_layers_init(LatticeLayers *layers, const LatticeSpline *spline, Pool *pool,
                           Context *cx);

// footprint.c. Footprints: the nodes of a lattice spline's layers that one term of a measure meets
// along one axis, and their weights. Everything belongs to the Pool passed in.

typedef struct {
    Profile own; // the term's
    size_t depth;
    bool diverges;
    size_t words; // weights in a Footprint
    // The leading kernels, and their weights, that vary smoothly with the place in a cell.
    size_t smooth, smooth_words;
    size_t rough_rung;   // where a sum of rungs stops being smooth
    const double *table; // of those weights, as piecewise polynomials; NULL if not made
} AxisPlan;

typedef struct {
    const LatticeSpline *spline;
    const size_t *narrow; // as in the layers
    size_t first_component, width;
    double factor; // that the term's weight, the scale and the units of its derivatives bring
    Profile sharp[LATTICE_DIM_MAX]; // the sensor convolved with the term
    size_t count;
    Strand *kernels; // from the widest down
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

// The part of a plan that needs no layers. The term must factor.
TermPlan term_outline(const LatticeSpline *spline, const Term *term);

// The rest. Tables make footprints several times as cheap, for the price of a hundred, and change
// them by rounding.
Status term_plan(TermPlan *plan, const LatticeLayers *layers, bool tabulated, Pool *pool,
                 Context *cx);

void footprint_at(const TermPlan *plan, size_t axis, double x, Footprint *footprint);

static inline const Taps *footprint_taps(const Footprint *footprint, size_t kernel)
{
    return &footprint->taps[size_min(kernel, footprint->last)];
}

// Whether the footprint lies at x itself, and not whole periods nearer to the grid.
bool footprint_in_place(const Grid *grid, size_t axis, double x);

// local.c. One term of a measure of a lattice spline, anywhere, by local sums over its layers. Each
// result depends on its own point alone. The caller owns every array.

// Both add the planned term to `values`: count x components, or count x 1 if the term picks a
// component. They leave out the spline's offset, and add NAN where the term does not exist.
Status lattice_add_at_points(const TermPlan *plan, size_t count, const double *points,
                             double *values, Context *cx);
Status lattice_add_at_nodes(const TermPlan *plan, const Grid *grid, size_t first, size_t count,
                            double *values, Context *cx);
