// SPDX-License-Identifier: GPL-3.0-or-later
// The far field of a kernel sum over a Tree, at one accuracy: moments gathered up the tree,
// exchanged between separated boxes, and passed down as local expansions. It belongs to the Pool
// passed in, which it goes on using. The Green and the Tree must outlive it.
#pragma once

#include "kernel/green.h"
#include "sum/tile.h"
#include "sum/tree.h"

typedef struct Multipole Multipole;

// `errors` is what the kernel may err by at each level. The threads must not grow in number later.
Status multipole_create(const Green *green, const Tree *tree, const double *errors, size_t columns,
                        Pool *pool, Multipole **multipole, Context *cx);

// Takes new coefficients, and forgets the local expansions. Gives its copy, in the tree's order.
const double *multipole_gather(Multipole *self, const double *coefficients);

// Makes the local expansions of these boxes, where they are missing. Each depends on its box alone.
Status multipole_spread(Multipole *self, size_t count, const uint32_t *boxes, Context *cx);

// Sets the rows of `sums` for some listed targets of one box: to the far field, and if `near` is
// set the other terms too. Thread-safe.
void multipole_sum(const Multipole *self, uint32_t box, bool near, const Probes *targets,
                   size_t count, const size_t *listed, double *sums);

// plan.c: what accuracy to ask of a fast sum, and what it will cost. Everything is judged from
// counts and sizes, never from a clock, so that every run of a job takes the same path. Work is
// counted in pairs of values summed directly.

// Whether fast sums can take these sources at all.
bool plan_suits(const Probes *sources);

// The work of one pair of these probes.
double plan_pair_cost(const Probes *probes);

// A good capacity for leaves at moderate accuracy, when a pair is `cost` times the work of values.
size_t plan_capacity(size_t dim, double cost, double targets_per_source);

// The pairs that each target is then worth.
double plan_work_each(size_t dim, size_t capacity);

// The error to allow in the kernel at each level, so that the sum errs by about `allowed`. `sizes`
// holds the size of each source's coefficient.
Status plan_errors(const Tree *tree, const double *sizes, double allowed, size_t measure_count,
                   const Measure *target_measures, double *errors, Context *cx);

typedef struct {
    double setting_up; // the work of making the matrices
    double growth;     // 1, or the factor by which leaves should grow to suit long expansions
} Effort;

Effort plan_effort(const Green *green, const Tree *tree, const double *errors);
