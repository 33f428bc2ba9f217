// SPDX-License-Identifier: GPL-3.0-or-later
// Splines on a periodic or mirrored lattice: sums of the shifts of a criterion's Green's function
// convolved with a sensor, held as the spectrum of their coefficients. Everything belongs to the
// Pool passed in. Inside, lengths are in steps.
#pragma once

#include "kernel/criterion.h"
#include "lattice/mixture.h"

typedef struct {
    Grid grid;
    Lattice lattice; // the grid's nodes, with BASIS_COSINE or BASIS_PERIODIC
    bool separable;
    Profile sensor[LATTICE_DIM_MAX];
    Mixture mixture; // of one axis, if separable
    double log_unit; // J in the grid's units is exp(this) times J here

    // The owner sets these. The function is offset + scale times the spline.
    size_t components;
    // For each component, the amplitudes of the coefficients. Under the separable criterion, whose
    // coefficients vanish wherever one frequency does, those of the sensor's samples.
    double *spectrum;
    double *offset;
    double scale;
    // Optional, for one component, equal steps and no sensor: the coefficients themselves, if some
    // are exactly 0. The spline is smooth at those nodes.
    double *coefficients;
} LatticeSpline;

// The sensor is the value, a box or a Gaussian. The order must be above 0. The criterion applies in
// the coordinates x / scale; NULL stands for scales of 1.
Status lattice_spline_init(LatticeSpline *spline, const Criterion *criterion, const Grid *grid,
                           const double *scale, bool periodic, const Term *sensor, Pool *pool,
                           Context *cx);

// S, the aliasing sum of |H|^2 / U, at each of the waves: what takes coefficients to the sensor's
// samples. It is infinite where the criterion charges nothing, as at frequency zero.
Status lattice_spline_strength(const LatticeSpline *spline, const Lattice *waves, double *strength,
                               Context *cx);

// What to apply to the coefficients along one axis: the profile, and the first rungs of the
// mixture. Those are as many on all axes, unless separable. Without any, the profile must be the
// unit impulse, or smooth on the refined lattice.
typedef struct {
    size_t refine;
    Profile profile;
    size_t rungs;
} AxisFilter;

// The lattice of the centres of `refine` parts of each cell.
Lattice lattice_spline_refined(const LatticeSpline *spline, const AxisFilter *filters);

// Fills that lattice for each of `count` components from `first`. Leaves out offset and scale.
Status lattice_spline_filter(const LatticeSpline *spline, const AxisFilter *filters, size_t first,
                             size_t count, double *values, Context *cx);

// The most nodes that a box may span: each adds a term to an aliasing sum at every frequency.
enum { ALIAS_SPAN_MAX = 8192 };

// alias_sum.c. The transform of the samples of a kernel, which filters with rungs give. For
// each wave w of the refined lattice, which has the mixture's dimension, that is the sum over n of
// the kernel's transform at w + 2 pi refine n, with alternating signs along an axis whose
// refinement is even, and over i for each odd derivative. The result does not depend on the number
// of threads.
Status alias_sum(const Mixture *mixture, const AxisFilter *filters, const Lattice *refined,
                 double *sums, Context *cx);
