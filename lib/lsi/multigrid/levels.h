// SPDX-License-Identifier: GPL-3.0-or-later
// The normal equations (G + lambda P) c = b of a surface or a volume on ever coarser knots, down to
// one cell. By the B-splines' two-scale relation each level is the same fit in a subspace of the
// one before, with the same lambda. The arrays belong to the Pool passed in, but for the first
// level's G and b, which are the channel's.
#pragma once

#include "lsi/multigrid/penalty.h"
#include "lsi/multigrid/ring.h"
#include "lsi/pass/channel.h"

typedef struct {
    Mesh mesh;
    const double *gram;  // a stencil
    const double *right; // b
    Penalty penalty;
    Ring rings[KNOT_DIM_MAX];
    // By axis, between this level and the next; of no rows where the axis stays as it is.
    Band refine[KNOT_DIM_MAX], coarsen[KNOT_DIM_MAX];
} Level;

typedef struct {
    const Channel *channel;
    size_t count;
    Level *items; // the finest first
    double *work; // twice the finest level's nodes, for any call
    double range; // about that of the values less the baseline, which tolerances are shares of
    Monomials monomials;
} Levels;

// With `alone`, only the finest is made.
Status levels_create(const Channel *channel, bool alone, Pool *pool, Levels *levels, Context *cx);

// Takes a right side or a residual from a level to the next.
void levels_coarsen(const Levels *levels, size_t level, const double *fine, double *coarse);

// Adds a spline of the next level to one of this level.
void levels_add_refined(const Levels *levels, size_t level, const double *coarse, double *fine);

// The weighted sum of squared errors, which is known only to rounding in the channel's squares.
double levels_misfit(const Levels *levels, size_t level, const double *coefficients);

// J of a spline on the finest level.
Status levels_energy(const Levels *levels, const double *coefficients, double *energy, Context *cx);

// The weight per unit of volume around a typical sample.
double levels_density(const Levels *levels, size_t level);
