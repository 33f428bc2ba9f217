// SPDX-License-Identifier: GPL-3.0-or-later
// Every radial Green's function is a mixture of Gaussians: g(s) is the integral of W(t) exp(-t s)
// over log t, up to a polynomial. The trapezoid rule on that integral converges geometrically, has
// terms of one sign, and factors by axis. A MixtureRule is that rule; its cache belongs to the
// Pool.
#pragma once

#include "kernel/criterion.h"

typedef struct {
    double t, weight;
} MixtureNode;

typedef struct {
    Criterion criterion;
    size_t dim;
    double step; // in log t
    long reach;  // nodes -reach .. reach are cached
    MixtureNode *cache;
} MixtureRule;

// `step` is for a smooth W; the rule shortens it where a high order makes W a narrow peak.
Status mixture_rule_init(MixtureRule *mixture, const Criterion *criterion, size_t dim, double step,
                         Pool *pool, Context *cx);

// Node j lies at t = exp(j step).
MixtureNode mixture_node(const MixtureRule *mixture, long j);

// The first node at or above t.
long mixture_index(const MixtureRule *mixture, double t);

// What a series adds after these two terms, if it goes on falling by their ratio. NAN if it does
// not fall.
double geometric_tail(double before_last, double last);
