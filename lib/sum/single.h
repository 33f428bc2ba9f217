// SPDX-License-Identifier: GPL-3.0-or-later
// Near terms in single precision, between values in two or three dimensions, for kernels in closed
// form. Near terms are most of a product's work, and most products need only a few digits.
#pragma once

#include "kernel/green.h"
#include "sum/tree.h"

// The work of a pair, as a share of that in double precision.
#define SINGLE_COST 0.35

enum { SINGLE_COLUMNS = 16 }; // the most at once

bool single_suits(const Green *green, const Probes *probes);

// Its rounding in a box of this level, to be held against the errors of plan_errors.
double single_error(const Green *green, const Tree *tree, size_t level);

// Adds the near terms of a box's own sites to their `sums`, which are in the order that the sites
// came in. The coefficients are in the tree's order. Thread-safe.
void single_add(const Green *green, const Tree *tree, uint32_t index, size_t columns,
                const double *coefficients, double *sums);
