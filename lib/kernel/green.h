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
    size_t ready;                              // derivatives of g made so far
    Radial derivative[2 * DERIVATIVE_MAX + 1]; // of g with respect to s, from order 0
    Means *means;                              // what averaging measures need, once required
    Pool *pool;
} Green;

// A degree for reading rather than fitting: the function is as the formulas give it, with nothing
// shed, and keeps its relative accuracy in an exponential tail, slowly.
enum { AS_WRITTEN = -2 };

// Ready for values. Tables cover distances from about 1e-7 to 100, so work in a frame of radius 1.
Status green_init(Green *green, const Criterion *criterion, size_t dim, int degree, Pool *pool,
                  Context *cx);

// Readies it for any of `targets` paired with any of `sources`. Not while threads read it.
Status green_require(Green *green, const Probes *targets, const Probes *sources, Context *cx);

// A partial derivative of psi at `offset`, by order on each axis; NAN at 0 if it does not exist.
double green_derivative(const Green *green, const uint8_t *orders, const double *offset);

// Terms that pick different components do not.
static inline bool terms_interact(const Term *a, const Term *b)
{
    return a->component == b->component || a->component == EACH_COMPONENT ||
           b->component == EACH_COMPONENT;
}

// means/means.c: the kernel between two measures, R(x) S(y) psi(x - y), where `offset` is x - y.
// Terms that pick different components do not interact. Gives NAN where the derivative or the
// integral does not exist. Thread-safe, after green_require.
double measure_pair(const Green *green, const Measure *target, const Measure *source,
                    const double *offset);
