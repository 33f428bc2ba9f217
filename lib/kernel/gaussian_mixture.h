// SPDX-License-Identifier: GPL-3.0-or-later
// Every radial Green's function is a mixture of Gaussians: g(s) is the integral of W(t) exp(-t s)
// over log t, up to a polynomial. The trapezoid rule on that integral converges geometrically, has
// terms of one sign, and factors by axis. A Heat is that rule; its cache belongs to the Pool.
#ifndef GENSAMP_KERNEL_GAUSSIAN_MIXTURE_H
#define GENSAMP_KERNEL_GAUSSIAN_MIXTURE_H

#include "kernel/criterion.h"

typedef struct {
    double t, weight;
} HeatNode;

typedef struct {
    Criterion criterion;
    size_t dim;
    double step; // in log t
    long reach;  // nodes -reach .. reach are cached
    HeatNode *cache;
} Heat;

// k = a - m/2: g behaves as s^k near 0.
double kernel_exponent(const Criterion *criterion, size_t dim);

// 1 / (4^a pi^(m/2) Gamma(a)), the factor that all the closed forms share.
double kernel_constant(double order, size_t dim);

// `step` is for a smooth W; the rule shortens it where a high order makes W a narrow peak.
Status heat_init(Heat *heat, const Criterion *criterion, size_t dim, double step, Pool *pool,
                 Context *cx);

// Node j lies at t = exp(j step).
HeatNode heat_node(const Heat *heat, long j);

// The first node at or above t.
long heat_index(const Heat *heat, double t);

// What a series adds after these two terms, if it goes on falling by their ratio. NAN if it does
// not fall.
double geometric_tail(double before_last, double last);

#endif
