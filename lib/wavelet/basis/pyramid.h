// SPDX-License-Identifier: GPL-3.0-or-later
// The tensor-product wavelet transform on the unit cube, between the scaling coefficients of the
// finest level (the nodes) and the coefficients of all levels.
//
// A periodic pyramid is GSL's transform. One that is not periodic stands on the whole space and
// keeps every function whose support meets the cube, which is padding without end at the price of
// taps - 2 more coefficients on each axis and level. In both, synthesis is the transpose of
// analysis and undoes it. A Pyramid is a plain value.
#pragma once

#include "wavelet/basis/filter.h"
#include "wavelet/basis/lanes.h"

enum { WAVELET_DIM_MAX = 3, LEVELS_MAX = 30, COVER_ROOM = TAPS_MAX };

// The space of functions: 2^levels cells on each axis.
typedef struct {
    size_t dim, levels, taps;
    bool periodic;
} DyadicLattice;

// Coefficients on one axis, and in all; SIZE_MAX on overflow.
size_t dyadic_side(const DyadicLattice *lattice);
size_t dyadic_nodes(const DyadicLattice *lattice);

// The cell of a coordinate in [0, 1], and the place within it. The taps - 1 nodes from the one
// that dyadic_first gives, wrapped if periodic, cover the cell.
size_t dyadic_cell(const DyadicLattice *lattice, double coordinate, double *fraction);
size_t dyadic_first(const DyadicLattice *lattice, size_t cell);

typedef struct {
    DyadicLattice lattice;
    WaveletFilter filter;
    // Function i of level j is made from those of level j + 1 that start at 2 i - lead[j].
    size_t side[LEVELS_MAX + 1][WAVELET_DIM_MAX], lead[LEVELS_MAX][WAVELET_DIM_MAX];
    // Level j fills start[j] .. start[j + 1] - 1 of the coefficients. Level 0 begins with the
    // `top` scaling coefficients; all the rest are details.
    size_t start[LEVELS_MAX + 1], top, size;
    // [n][0][i] is low[n - 2 i] and [n][1][i] is high[n - 2 i]: the filters, laid out for vectors.
    double inherited[2 * TAPS_MAX][2][COVER_ROOM];
    size_t nodes, scratch; // numbers at the finest level, and of a transform's working space
} Pyramid;

// `shift` picks a basis of the lattice's space. 0 is the plain one, and the first N are spread
// evenly over the translations at every level.
void pyramid_make(const DyadicLattice *lattice, size_t shift, Pyramid *pyramid);

// Reverses the filters. That gives another orthonormal basis of the same space, whose wavelets are
// nearly the mirror images of Daubechies' lopsided ones, and so err in other places.
void pyramid_mirror(Pyramid *pyramid);

void pyramid_analyse(const Pyramid *pyramid, const double *nodes, double *coefficients,
                     double *scratch);
void pyramid_synthesise(const Pyramid *pyramid, const double *coefficients, double *nodes,
                        double *scratch);

// The functions of one level that cover a point, on one axis: taps - 1 of them from `first`. In a
// periodic pyramid the indices are to be wrapped, and may then repeat.
typedef struct {
    size_t first;
    double scaling[COVER_ROOM], wavelet[COVER_ROOM];
} Cover;

// The first index of a cover at `level`, from that at level + 1.
size_t pyramid_parent(const Pyramid *pyramid, size_t level, size_t axis, size_t first);

// From the cover at level + 1 to that at `level`.
void pyramid_coarsen(const Pyramid *pyramid, size_t level, size_t axis, Cover *cover);
