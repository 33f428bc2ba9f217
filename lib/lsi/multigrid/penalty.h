// SPDX-License-Identifier: GPL-3.0-or-later
// J of a tensor-product spline over its domain, as a matrix P with J = c' P c. The arrays belong to
// the Pool passed in.
//
// Duchon's seminorm is the integral of (grad' M grad)^r f f. Multiplied out, that is a sum of terms
// D^a f D^b f with |a| = |b| = r, in which a = b unless the axes are turned. The integral of each
// factors into matrices along the axes. A tension adds the like terms for r = 1, less what they
// make of the mean gradient: P = P0 - U W U', where U' c is the integral of the gradient. P0 is
// banded.
#pragma once

#include "lsi/multigrid/mesh.h"

enum {
    DERIVATIVES_MAX = (KNOT_ORDER_MAX + 1) * (KNOT_ORDER_MAX + 2) / 2, // of one order
    PENALTY_TERMS_MAX = DERIVATIVES_MAX * DERIVATIVES_MAX,
};

typedef struct {
    double factor;
    size_t left[KNOT_DIM_MAX], right[KNOT_DIM_MAX]; // a and b
} PenaltyTerm;

// The integrals of products of the B-splines' derivatives along an axis, and the same matrix for
// the differences of the coefficients.
typedef struct {
    Band whole, of_differences;
} AxisIntegrals;

typedef struct {
    const Mesh *mesh;
    size_t count;
    PenaltyTerm *terms;
    AxisIntegrals axes[KNOT_DIM_MAX][KNOT_ORDER_MAX + 1][KNOT_ORDER_MAX + 1]; // [axis][a][b]
    size_t slope_count;                               // under a tension, the axes without a period
    double *slopes;                                   // U, by columns
    double slope_weights[KNOT_DIM_MAX][KNOT_DIM_MAX]; // W
} Penalty;

// `knots` give the metric.
Status penalty_create(const Mesh *mesh, const Knots *knots, Pool *pool, Penalty *penalty,
                      Context *cx);

// y += lambda P x. Differences are taken first, so that rounding does not penalise polynomials,
// however great lambda is. `work` holds twice the nodes.
void penalty_add_product(const Penalty *penalty, double lambda, const double *x, double *y,
                         double *work);

// The stencil gram + lambda P0, with the diagonal of P0 raised by the share `lift`.
void penalty_assemble(const Penalty *penalty, double lambda, double lift, const double *gram,
                      double *stencil);

// The diagonal of P0 in the middle of the domain.
double penalty_diagonal(const Penalty *penalty);
