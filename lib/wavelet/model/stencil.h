// SPDX-License-Identifier: GPL-3.0-or-later
// What a value, a derivative or a mean along one axis takes of each node of a lattice. Places and
// widths are in the unit interval's own units. Beyond the ends of a lattice that is not periodic,
// its functions keep their values at the ends.
#pragma once

#include "measure/measure.h"
#include "wavelet/basis/pyramid.h"

enum { WAVELET_DERIVATIVE_MAX = 3, MOMENT_COUNT = 12 };

// The scaling function of a lattice, with its derivatives and means.
typedef struct {
    DyadicLattice lattice;
    WaveletFilter filter;
    Cascade derivatives[WAVELET_DERIVATIVE_MAX + 1], integral;
    double centre, moments[MOMENT_COUNT]; // about the centre, each over its factorial
} Scaling;

Status scaling_make(const DyadicLattice *lattice, Pool *pool, Scaling *scaling, Context *cx);

// The weights of the nodes from `first` on, which are to be wrapped if the lattice is periodic. The
// array grows in `pool`, which is marked, and the stencil left empty, if that fails.
typedef struct {
    Pool *pool;
    size_t first, count, room;
    double *weights;
    // What it was made for, as points of a grid share most stencils.
    const Term *term;
    const Scaling *scaling;
    double place;
} NodeWeights;

void stencil_point(const Scaling *scaling, double place, size_t derivative, NodeWeights *stencil);
void stencil_box(const Scaling *scaling, double place, double width, NodeWeights *stencil);
void stencil_gauss(const Scaling *scaling, double place, double deviation, NodeWeights *stencil);
