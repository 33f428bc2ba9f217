// SPDX-License-Identifier: GPL-3.0-or-later
// Wavelets, their transform on the unit cube, and the norm of its coefficients.
#pragma once

#include "base/base.h"

// Four doubles at a time for the hot loops, rounded the same way by every instruction set. Wider
// vectors would be split through memory on processors that lack them, at half the speed.

enum { LANES = 4 };

typedef double Four __attribute__((vector_size(LANES * sizeof(double)), aligned(8), may_alias));

static inline double lanes_sum(const Four *lanes)
{
    const Four v = *lanes;
    return (v[0] + v[2]) + (v[1] + v[3]);
}

static inline double lanes_dot(size_t count, const double *a, const double *b)
{
    Four sums = {0};
    double rest = 0;
    size_t k = 0;
    for (; k + LANES <= count; k += LANES)
        sums += *(const Four *)(a + k) * *(const Four *)(b + k);
    for (; k < count; k++)
        rest += a[k] * b[k];
    return lanes_sum(&sums) + rest;
}

// filter.c. Haar's and Daubechies' wavelets: their filters, and the scaling function phi anywhere.

enum { HAAR_TAPS = 2, TAPS_MAX = 20 };

// GSL's orthonormal pair. phi lives on [0, taps - 1].
typedef struct {
    size_t taps;
    double low[TAPS_MAX], high[TAPS_MAX];
} WaveletFilter;

// `taps` is even, from HAAR_TAPS to TAPS_MAX.
WaveletFilter filter_make(size_t taps);

// "haar", "d4" ... "d20", and back. An unknown name is BAD_CALL. A final m adds mirrored bases.
const char *filter_name(size_t taps);
Status filter_parse(const char *name, size_t *taps, bool *mirrored, Context *cx);

// How many continuous derivatives phi has, and the fewest taps that give so many (0 if none does).
size_t filter_derivatives(size_t taps);
size_t filter_taps_for(size_t derivatives);

// A function with f(x) = sum mask_k f(2 x - k). Its values at x + the integers are a matrix times
// those at 2 x + the integers, so each binary digit of x costs one product. Its tables are the
// Pool's.
typedef struct {
    size_t width;     // of the support, in cells
    double *products; // a width x width matrix for each group of digits
    double at_integers[TAPS_MAX];
} Cascade;

// For `order` 0, phi. For a positive order, the function whose backward difference of that order
// is the same derivative of phi. For -1, the integral of phi over the last unit.
Status cascade_make(const WaveletFilter *filter, int order, Pool *pool, Cascade *cascade,
                    Context *cx);

// values[i] is the function at fraction + width - 1 - i, so that the shifts which cover a cell come
// in rising order. `fraction` is in [0, 1]; 1 gives the limit from the left.
void cascade_at(const Cascade *cascade, double fraction, double *values);

// pyramid.c. The tensor-product wavelet transform on the unit cube, between the scaling
// coefficients of the finest level (the nodes) and the coefficients of all levels.
//
// A periodic pyramid is GSL's transform. One that is not periodic stands on the whole space and
// keeps every function whose support meets the cube, which is padding without end at the price of
// taps - 2 more coefficients on each axis and level. In both, synthesis is the transpose of
// analysis and undoes it. A Pyramid's working space is the Pool's, and serves one thread.

enum { WAVELET_DIM_MAX = 3, LEVELS_MAX = 30 };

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
    double inherited[2 * TAPS_MAX][2][TAPS_MAX];
    double *work[2]; // each has room for the nodes
} Pyramid;

// `shift` picks a basis of the lattice's space. 0 is the plain one, and the first N are spread
// evenly over the translations at every level. `mirrored` reverses the filters. That gives another
// orthonormal basis of the same space, whose wavelets are nearly the mirror images of Daubechies'
// lopsided ones, and so err in other places.
Status pyramid_make(const DyadicLattice *lattice, size_t shift, bool mirrored, Pool *pool,
                    Pyramid *pyramid, Context *cx);

// The nodes to analyse may lie in the working space. Synthesis leaves them there.
void pyramid_analyse(const Pyramid *pyramid, const double *nodes, double *coefficients);
const double *pyramid_synthesise(const Pyramid *pyramid, const double *coefficients);

// The functions of one level that cover a point, on one axis: taps - 1 of them from `first`. In a
// periodic pyramid the indices are to be wrapped, and may then repeat.
typedef struct {
    size_t first;
    double scaling[TAPS_MAX], wavelet[TAPS_MAX];
} Cover;

// The first index of a cover at `level`, from that at level + 1.
size_t pyramid_parent(const Pyramid *pyramid, size_t level, size_t axis, size_t first);

// From the cover at level + 1 to that at `level`.
void pyramid_coarsen(const Pyramid *pyramid, size_t level, size_t axis, Cover *cover);

// The Besov norm of a pyramid's coefficients, and its dual norm:
//
//     ( sum_j ( 2^(j (order + m/2 - m/p)) |w_j|_p )^q )^(1/q).

typedef struct {
    double order;
    double p, q; // from 1 to INFINITY
} Norm;

static inline bool norm_is_sobolev(const Norm *norm)
{
    return norm->p == 2 && norm->q == 2;
}

// The power of the norm in a penalty.
static inline double norm_power(const Norm *norm)
{
    return isinf(norm->q) ? 1 : norm->q;
}

// The p-norm of any numbers, without overflow.
double vector_norm(size_t count, const double *values, double p);

// The p' with 1/p + 1/p' = 1.
double conjugate_exponent(double p);

// The factor on a level's p-norm.
double norm_weight(const Norm *norm, size_t dim, size_t level);

double norm_of(const Norm *norm, const Pyramid *pyramid, const double *coefficients);
double norm_dual(const Norm *norm, const Pyramid *pyramid, const double *gradient);
