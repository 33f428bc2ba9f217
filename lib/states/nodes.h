// SPDX-License-Identifier: GPL-3.0-or-later
// A measure of a curve as a weighted sum of its values and derivatives, each within one stretch
// between sites. Means take a Gauss rule on every stretch. At a site, a derivative is the mean of
// its two sides.
#pragma once

#include "base/gauss.h"
#include "states/chains.h"

typedef struct {
    size_t next; // the first site to its right, which is their count past the last
    double x, behind,
        ahead; // its place, and the gaps to the sites on either side, which may be infinite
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
