// SPDX-License-Identifier: GPL-3.0-or-later
// The map from the user's coordinates x to the working ones u, in which the data fill a ball of
// radius 1: u = (x - centre) / unit. Only the Frame knows the user's units and axes.
//
// The criterion is stated in x / scale = radius u. A Green's function of exponent k grows as r^2k,
// so lambda and 1 / J in the frame are the user's over radius^2k, and kappa is radius times theirs.
#ifndef GENSAMP_TPS_FRAME_H
#define GENSAMP_TPS_FRAME_H

#include "kernel/criterion.h"

typedef struct {
    size_t dim, working_dim; // of x, and of u
    size_t kernel_dim;       // m: that of the space over which the criterion integrates
    double radius;
    double centre[DIM_MAX], unit[DIM_MAX];
} Frame;

// The frame of probes in the user's units. `scale` has one entry for each axis.
Status frame_enclose(const Probes *probes, const double *scale, Frame *frame, Context *cx);

// From count x dim numbers to count x working_dim.
void frame_points(const Frame *frame, size_t count, const double *points, double *framed);

// The measure in the frame, divided by `*size` so that the sizes of its weights sum to 1. With a
// `pick` from 1, a measure of each component becomes one of that component.
Status frame_measure(const Frame *frame, const Measure *measure, size_t pick, Pool *pool,
                     Measure *framed, double *size, Context *cx);

// Puts measures from frame_measure, at the user's sites, at the working sites instead.
Status frame_probes(const Frame *frame, const Probes *probes, Pool *pool, Probes *framed,
                    Context *cx);

Criterion frame_criterion(const Frame *frame, const Criterion *criterion);

// `figure` times radius^(2k power): with power 1 a lambda leaves the frame, and with -1 it enters
// the frame or an energy leaves it.
double frame_convert(const Frame *frame, const Criterion *criterion, double figure, int power);

#endif
