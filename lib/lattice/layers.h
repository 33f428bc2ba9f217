// SPDX-License-Identifier: GPL-3.0-or-later
// A lattice spline taken apart so that its value anywhere is a short local sum: Ewald's split, made
// between rungs. Narrow rungs act on the coefficients directly. Wide ones are applied in frequency,
// all but a small Gaussian window, which then interpolates the result from a finer lattice. Under
// unequal steps some rungs are wide along one axis only, and need layers of their own.
#pragma once

#include "lattice/spline.h"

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
