// SPDX-License-Identifier: GPL-3.0-or-later
// Duchon's seminorm of a tensor-product spline over its domain, as a matrix P with J = c' P c. J
// is the sum over |a| = r of r!/a! times the integral of (D^a f)^2, and each integral factors into
// matrices along the axes. The arrays belong to the Pool passed in.
#ifndef GENSAMP_LSI_SURFACE_PENALTY_H
#define GENSAMP_LSI_SURFACE_PENALTY_H

#include "lsi/surface/mesh.h"

enum { PENALTY_TERMS_MAX = (KNOT_ORDER_MAX + 1) * (KNOT_ORDER_MAX + 2) / 2 };

typedef struct {
    double factor;
    size_t derivative[KNOT_DIM_MAX];
} PenaltyTerm;

typedef struct {
    const Mesh *mesh;
    size_t count;
    PenaltyTerm terms[PENALTY_TERMS_MAX];
    // By axis and derivative: the integrals of products of the B-splines' derivatives, and the same
    // matrix for the differences of the coefficients.
    Band whole[KNOT_DIM_MAX][KNOT_ORDER_MAX + 1], of_differences[KNOT_DIM_MAX][KNOT_ORDER_MAX + 1];
} Penalty;

Status penalty_create(const Mesh *mesh, Pool *pool, Penalty *penalty, Context *cx);

// y += lambda P x. Differences are taken first, so that rounding does not penalise polynomials,
// however great lambda is. `work` holds twice the nodes.
void penalty_add_product(const Penalty *penalty, double lambda, const double *x, double *y,
                         double *work);

// The stencil gram + lambda P, with the diagonal of P raised by the share `lift`.
void penalty_assemble(const Penalty *penalty, double lambda, double lift, const double *gram,
                      double *stencil);

// The diagonal of P in the middle of the domain.
double penalty_diagonal(const Penalty *penalty);

#endif
