// SPDX-License-Identifier: GPL-3.0-or-later
// What accuracy to ask of a fast sum, and what it will cost. Everything is judged from counts and
// sizes, never from a clock, so that every run of a job takes the same path. Work is counted in
// pairs of values summed directly.
#pragma once

#include "kernel/green.h"
#include "sum/tree.h"

// Whether fast sums can take these sources at all.
bool plan_suits(const Probes *sources);

// The work of one pair of these probes.
double plan_pair_cost(const Probes *probes);

// A good capacity for leaves at moderate accuracy, when a pair is `cost` times the work of values.
size_t plan_capacity(size_t dim, double cost, double targets_per_source);

// The pairs that each target is then worth.
double plan_work_each(size_t dim, size_t capacity);

// The error to allow in the kernel at each level, so that the sum errs by about 1. `sizes` holds
// the size of each source's coefficient, in the tree's order.
Status plan_errors(const Tree *tree, const double *sizes, size_t measure_count,
                   const Measure *target_measures, double *errors, Context *cx);

typedef struct {
    double setting_up; // the work of making the matrices
    double growth;     // 1, or the factor by which leaves should grow to suit long expansions
} Effort;

Effort plan_effort(const Green *green, const Tree *tree, const double *errors);
