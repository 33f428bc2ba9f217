// SPDX-License-Identifier: GPL-3.0-or-later
// The vector loops of this folder, one set for each instruction set. The caller owns every array.
#pragma once

#include "sum/basis.h"
#include "sum/tile.h"

// The kernel between two measures made of point derivatives is a sum of monomials in the offset
// x - y, each times a derivative of g at the squared distance.
typedef struct {
    double weight;
    uint8_t order;                    // of the derivative of g
    uint8_t degree;                   // of the monomial
    uint8_t axes[2 * DERIVATIVE_MAX]; // its factors
} Monomial;

// A matrix is applied to so many vectors at once.
enum { BATCH = 8 };

// For near terms in single precision. Coordinates are from the centre of the targets' box, in
// halves of its side.
enum { SINGLE_TARGETS = 16 }; // at once, one to a lane
typedef struct {
    float x, y, z;
} SingleSource;

// In those coordinates the kernel is `size` times a Radial of these numbers, plus `quadratic` s. In
// a small box the second part is far the larger, and it sums through moments in double precision.
// Near a logarithm the kernel is taken as a power, with an offset.
typedef struct {
    RadialForm form;
    int power;
    float factor, offset, fraction;
    double size, quadratic;
} SingleKernel;

typedef struct {
    // Adds the monomial times `radial` to the block. Both are laid out as by RadialLoops.block.
    void (*add_monomial)(const Monomial *term, size_t dim, const double *targets, size_t count,
                         const double *sources, const double *radial, double *block);

    // block[f * TILE + i] is the term, with its weight, applied to function f at a tile's site i.
    void (*basis)(const Basis *basis, const BasisCube *patch, const Term *term, const double *sites,
                  double *block);

    // moments[f * TILE + i] += block[f * TILE + i] weights[i], for f < count.
    void (*moments)(size_t count, const double *block, const double *weights, double *moments);

    // outputs[k] += S M S inputs[k] for k < count <= BATCH, where S is the diagonal of `signs`. The
    // outputs are distinct, and each depends on its own input alone. `work` holds BATCH inputs.
    void (*translate)(const Staircase *matrix, const double *signs, size_t count,
                      const double *const *inputs, double *const *outputs, double *work);

    // block[j * SINGLE_TARGETS + i] is that Radial between target i and source j; and the sum of
    // its rows times weights, of which there are a multiple of 4.
    void (*single_block)(SingleKernel kernel, size_t dim, const float *targets, size_t count,
                         const SingleSource *sources, float *block);
    void (*single_apply)(size_t count, const float *block, const float *weights, float *sums);

    // The last two work on TILE small problems at once: every array has a last index for the lane.
    // A triangle is the lower half of a symmetric matrix, by rows.

    // The kernel between values at `width` sites.
    void (*triangles)(const Green *green, size_t width, const double *sites, double *triangle);

    // With each row of `features` made of l and g, `terms` long, takes l_i . g_j + g_i . l_j off
    // the triangle, and gives the last row of the inverse of its Cholesky factor. A row whose pivot
    // falls below half its floor is dropped, or if it is the last, raised. `width` is a multiple
    // of 4.
    void (*last_rows)(size_t width, size_t terms, const double *features, const double *floors,
                      double *triangle, double *last_row);
} SumLoops;

extern const SumLoops SUM_LOOPS_PORTABLE, SUM_LOOPS_AVX2, SUM_LOOPS_AVX512;

const SumLoops *sum_loops(Simd simd);
