// SPDX-License-Identifier: GPL-3.0-or-later
// Kernel sums between means along segments, through a regular grid. Long segments cross one another
// everywhere, so no tree can part them. But the cubic spline that interpolates the kernel on a grid
// makes their matrix S G S', where S holds each segment's means of the B-splines, and G is a
// convolution. That is right but for detail finer than the step.
//
// A Gridded belongs to the Pool passed in, and the probes must outlive it.
#pragma once

#include "base/gauss.h"
#include "kernel/green.h"
#include "sum/tree.h"

typedef struct {
    Probes probes;
    double step, origin[TREE_DIM];
    size_t nodes[TREE_DIM], count; // by axis, and in all
    size_t padded[TREE_DIM];       // the nodes of the periodic grid on which G is applied
    GaussRule rule;
    double *spectrum, *work, *loads;
} Gridded;

// Whether these are all plain means along segments, in two or three dimensions, under a finite
// kernel.
bool gridded_suits(const Green *green, const Probes *probes);

// The step at which the grid has about so many nodes.
double gridded_step(const Probes *probes, double nodes);

// The variance that a grid of this step misses in the mean along a segment of this length.
double gridded_variance(const Green *green, double step, double length);

// The error of a sum over so many of them, whose coefficients are random and about 1 in size.
double gridded_error(const Green *green, double step, size_t count, double length);

Status gridded_create(Gridded *self, const Green *green, const Probes *probes, double step,
                      Pool *pool, Context *cx);

// S' coefficients, a number for each node, which last until the next call; and S loads.
double *gridded_spread(const Gridded *self, const double *coefficients);
void gridded_gather(const Gridded *self, const double *loads, double *sums);

// S G S' coefficients. The result does not depend on the number of threads.
Status gridded_apply(const Gridded *self, const double *coefficients, double *sums, Context *cx);

// Sets the square matrices G and S' diag(weights) S.
Status gridded_matrices(const Gridded *self, const double *weights, double *kernel, double *gram,
                        Context *cx);
