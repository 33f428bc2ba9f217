// SPDX-License-Identifier: GPL-3.0-or-later
// The samples of one component in the unit cube, and the sparse matrix that takes a lattice's nodes
// to them. Everything made here belongs to the Pool passed in.
#pragma once

#include "base/kdtree.h"
#include "wavelet/basis/pyramid.h"

enum { TREND_MAX = WAVELET_DIM_MAX + 1 };

// The polynomials that no norm penalises. Each is a constant and a slope for each axis.
typedef struct {
    size_t count;
    double terms[TREND_MAX][TREND_MAX];
} AffinePart;

static inline double affine_at(const double affine[TREND_MAX], size_t dim, const double *point)
{
    double value = affine[0];
    for (size_t axis = 0; axis < dim; axis++)
        value += affine[axis + 1] * point[axis];
    return value;
}

// Distinct sites; in one dimension they rise.
typedef struct {
    size_t dim, count;
    double *sites;   // count x dim, in [0, 1]
    double *values;  // spread over about a unit
    double *weights; // positive, about 1
    double *gaps;    // to the nearest other site
    double spacing;  // their median
    AffinePart trend;
} CubeSamples;

// A tree of sites in the unit cube. Where that wraps, each axis is bent into a circle of length 1,
// so that sites are neighbours across the walls too.
Status cube_tree(size_t dim, size_t count, const double *sites, bool periodic, Pool *pool,
                 KdTree *tree, Context *cx);

typedef struct {
    const CubeSamples *data;
    DyadicLattice lattice;
    uint32_t *first; // count x dim: the first of the nodes that cover the site
    double *values;  // count x dim x (taps - 1): their orthonormal scaling functions there
} Sampling;

Status sampling_make(const CubeSamples *data, const DyadicLattice *lattice, Pool *pool,
                     Sampling *sampling, Context *cx);

// The function with these coefficients at the sites, and the transpose of that.
void sampling_gather(const Sampling *sampling, const Pyramid *pyramid, const double *coefficients,
                     double *values);
void sampling_scatter(const Sampling *sampling, const Pyramid *pyramid, const double *values,
                      double *coefficients);

// A solution holds the pyramid's coefficients, then TREND_MAX for the trend.
static inline size_t solution_size(const Pyramid *pyramid)
{
    return pyramid->size + TREND_MAX;
}

// A solution's values at the sites.
void sampling_fitted(const Sampling *sampling, const Pyramid *pyramid, const double *solution,
                     double *fitted);

// The cover of a site at the finest level.
void sampling_cover(const Sampling *sampling, size_t site, size_t axis, Cover *cover);
