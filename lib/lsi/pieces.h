// SPDX-License-Identifier: GPL-3.0-or-later
// The polynomials that span a spline of degree span - 1 on one cell, 0 <= u <= 1. Plain values.
#pragma once

#include <gsl/gsl_sf_gamma.h>

#include "base/gauss.h"
#include "lsi/knots.h"

typedef struct {
    size_t span;
    double terms[SPAN_MAX][SPAN_MAX]; // [polynomial][power of u]
} Pieces;

// Polynomial i multiplies the B-spline coefficient c[cell + i]; or it has degree i, and multiplies
// the i-th forward difference of c at the cell. Differences that are held as numbers keep their own
// precision, however fine the knots.
typedef enum { OF_COEFFICIENTS, OF_DIFFERENCES } PieceKind;

// Those polynomials, or their derivatives of an order below the span.
Pieces pieces_of(PieceKind kind, size_t span, size_t derivative);

void pieces_at(const Pieces *pieces, double u, double *values);

// The same for the B-splines' own pieces. By symmetry each is taken from the end where it is small,
// so that none is lost to cancellation.
ALWAYS_INLINE void bspline_values(size_t span, const Pieces *pieces, double u, double *values)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < span; i++) {
        const double *terms = pieces->terms[i < span / 2 ? span - 1 - i : i];
        double value = 0;
#pragma GCC unroll 8
        for (size_t k = 1; k <= span; k++)
            value = value * (i < span / 2 ? 1 - u : u) + terms[span - k];
        values[i] = value;
    }
}

// The B-splines of a surface or a volume at a position within its cells, along each axis. Returns
// the first node of the cell.
ALWAYS_INLINE size_t tensor_values(size_t span, const Pieces *pieces, size_t dim,
                                   const size_t *cells, const size_t *strides,
                                   const double *position, double (*basis)[SPAN_MAX])
{
    size_t corner = 0;
    basis[2][0] = 1;
    for (size_t axis = 0; axis < (dim == 3 ? 3 : 2); axis++) {
        const size_t cell = cell_at(position[axis], cells[axis]);
        corner += cell * strides[axis];
        bspline_values(span, pieces, position[axis] - (double)(ptrdiff_t)cell, basis[axis]);
    }
    return corner;
}

// Hot loops are compiled once for each order: FOR_SPAN calls an ALWAYS_INLINE function with the
// span, as a constant, before its other arguments.
#define FOR_SPAN(span, function, ...)                                                              \
    ((span) == 2   ? function(2, __VA_ARGS__)                                                      \
     : (span) == 4 ? function(4, __VA_ARGS__)                                                      \
     : (span) == 6 ? function(6, __VA_ARGS__)                                                      \
                   : function(SPAN_MAX, __VA_ARGS__))

// For k <= n; exact at these sizes.
static inline double binomial(size_t n, size_t k)
{
    return gsl_sf_choose((unsigned)n, (unsigned)k);
}
