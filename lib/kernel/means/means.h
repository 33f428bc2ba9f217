// SPDX-License-Identifier: GPL-3.0-or-later
// Means of the Green's function over boxes, Gaussians and segments: the parts of measure_pair. All
// of them are symmetric about their sites, so a pair is psi averaged over the sum of the two.
#pragma once

#include "base/gauss.h"
#include "kernel/gaussian_mixture.h"
#include "kernel/green.h"

// What the means need of one Green's function. It belongs to that Green's pool.
struct Means {
    GaussRule uniform[GAUSS_SIZE_MAX + 1], normal[GAUSS_SIZE_MAX + 1]; // centred, by size
    MixtureRule mixture;
    long first_level, levels;
    double (*remainders)[CHEBYSHEV_MAX]; // by level: see near.c
    bool has_integral;
    Radial integral; // of g from 0, for pairs of segments
};

// What a pair does along each axis: two uniform means, a Gaussian one and a derivative.
typedef struct {
    double wide[DIM_MAX], narrow[DIM_MAX], variance[DIM_MAX];
    uint8_t derivative[DIM_MAX];
    size_t order;  // of the derivative
    bool averages; // along some axis
} Spread;

// Sets the Green's `means`.
Status means_create(Green *green, Context *cx);

// The mean of the derivative of psi about `offset`: in closed form, or by one of the next two.
double mean_over_spread(const Green *green, const Spread *spread, const double *offset);

// By a Gauss rule. False, with no result, if the singularity is too near for one.
bool mean_far(const Green *green, const Spread *spread, const double *offset, double *mean);

// By the mixture of Gaussians, at any distance.
double mean_near(const Green *green, const Spread *spread, const double *offset);

// The mean of mean_over_spread along a segment, and that of psi over two segments.
double mean_over_line(const Green *green, const double *line, const Spread *spread,
                      const double *offset);
double mean_over_lines(const Green *green, const double *first, const double *second,
                       const double *offset);
