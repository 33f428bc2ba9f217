// SPDX-License-Identifier: GPL-3.0-or-later
// The Green's function psi(x) = g(|x|^2) of a radial criterion, with its constant. A Green and its
// tables belong to the Pool passed in, and any number of threads may read it.
#pragma once

#include "kernel/criterion.h"
#include "kernel/radial.h"

typedef struct Means Means;

typedef struct Green {
    Criterion criterion;
    size_t dim;        // of the sites
    size_t kernel_dim; // m in the formulas: the same, unless the sites lie on a surface among them
    // If that is a sphere about the third axis: its radius, else 0, and the height of its top.
    double sphere_radius, top;
    // The degree of the polynomials that the coefficients will annihilate, or -1. Terms |x|^2j with
    // j up to it cannot affect a fit, and psi sheds them where they would swamp the rest.
    int degree;
    Simd simd;
    bool relative; // keep relative accuracy in an exponential tail, slowly; see green_init_plain
    size_t ready;  // derivatives of g made so far
    Radial derivative[2 * DERIVATIVE_MAX + 1]; // of g with respect to s, from order 0
    Means *means;                              // what averaging measures need, once required
    Pool *pool;
} Green;

// Ready for values. Tables cover distances from about 1e-7 to 100, so work in a frame of radius 1.
Status green_init(Green *green, const Criterion *criterion, size_t dim, int degree, Pool *pool,
                  Context *cx);

// The function as the formulas give it, with nothing shed, for reading rather than fitting.
Status green_init_plain(Green *green, const Criterion *criterion, size_t dim, Pool *pool,
                        Context *cx);

// Makes the derivatives of g up to this order. For measures, see green_require in pair.h.
Status green_require_derivatives(Green *green, size_t order, Context *cx);

// A partial derivative of psi at `offset`, by order on each axis; NAN at 0 if it does not exist.
double green_derivative(const Green *green, const uint8_t *orders, const double *offset);
