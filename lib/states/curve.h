// SPDX-License-Identifier: GPL-3.0-or-later
// Measures of a curve that is held as states, and their variances.
#pragma once

#include "base/gauss.h"
#include "states/chains.h"

// nodes.c: a measure of a curve as a weighted sum of its values and derivatives, each within one
// stretch between sites. Means take a Gauss rule on every stretch. At a site, a derivative is the
// mean of its two sides.

typedef struct {
    size_t next; // the first site to its right, which is their count past the last
    double x;
    double behind, ahead; // the gaps to the sites on either side, which may be infinite
    size_t order;
    double weight;
} Node;

// A view, which owns nothing.
typedef struct {
    const StateSpace *space;
    size_t count;
    const double *sites; // rising
    GaussRule rule;
    double panel; // the longest stretch that the rule can follow
} NodeRule;

NodeRule node_rule(const StateSpace *space, size_t count, const double *sites, size_t size);

// Refuses a mean so wide that it would take too long to follow.
Status node_rule_check(const NodeRule *rule, const Measure *measure, Context *cx);

// Visits the nodes from left to right. The measure is in the space's unit.
typedef void NodeVisitor(void *self, const Node *node);
void nodes_visit(const NodeRule *rule, const Measure *measure, double x, NodeVisitor *visit,
                 void *self);

// curve.c: the sum of a covariance on a line times coefficients, from its smoothed states.
//
// The adjoint r gathers the coefficients from the right, and the state x gathers Q r from the left.
// Both are kept at every few dozen sites, and found again between. A free chain would lose its
// digits that way, so the first chain's x and r are kept at every site, as the solve found them.
// Arrays belong to the Pool passed in.

typedef struct {
    NodeRule rule;
    // For each site, `stride` apart: its coefficient, and then x and r of the first chain.
    double *rows;
    size_t stride;
    double *marks;
} StateCurve;

static inline size_t state_row_width(const StateSpace *space)
{
    return 1 + 2 * space->chains->order;
}

// With `fitted`, the rows hold only coefficients so far: this completes them, and gives the sum at
// each site.
Status state_curve_create(const StateSpace *space, size_t count, const double *sites, double *rows,
                          size_t stride, double *fitted, Pool *pool, StateCurve *curve,
                          Context *cx);

// The probes have one measure, and the user's sites. The values are `stride` apart.
Status state_curve_measure(const StateCurve *curve, const Probes *probes, double *values,
                           size_t stride, Context *cx);

// variance.c: kriging variances on a line, for a known trend. The filter carries a measure along as
// one more state, and the information from the right then takes its part off. Both sweeps are kept
// at every thousandth site or so. Arrays belong to the Pool passed in.

typedef struct {
    KalmanRun run;
    NodeRule rule;
    double *forward, *backward;
} StateVariances;

// The run has kept its gains, and must outlive it.
Status state_variances_create(const KalmanRun *run, Pool *pool, StateVariances *variances,
                              Context *cx);

// As state_curve_measure; NAN for a derivative that some term is too rough to have. Those of means
// are good to about half a percent.
Status state_variances_at(const StateVariances *variances, const Probes *probes, double *results,
                          Context *cx);
