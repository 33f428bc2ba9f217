// SPDX-License-Identifier: GPL-3.0-or-later
// The inverse spectrum of a radial criterion on a lattice, as a mixture of Gaussians:
//
//     (kappa^2 + |w|^2)^-a = integral of tau^(a-1) exp(-kappa^2 tau) exp(-tau |w|^2) / Gamma(a)
//
// under the trapezoid rule in log tau, which has the same small relative error at every frequency.
// Each Gaussian, called a rung, factors by axis. The arrays belong to the Pool passed in.
#pragma once

#include "lattice/lattice.h"
#include "lattice/profile.h"

typedef struct {
    size_t dim;
    double order;
    size_t count;                   // of rungs, from the widest down
    double *tau, *weight;           // the weight includes the factor in kappa
    double spread[LATTICE_DIM_MAX]; // a rung's variance over its tau, in each axis's steps squared
    double spacing;                 // in log tau
    double cutoff;                  // a rung is lost in rounding where tau |w|^2 exceeds this
} Mixture;

// `steps`, the least of which must be 1, and `kappa` are in one unit of length. The mixture holds
// at frequencies from `lowest` up; at zero it gives the sum of its weights.
Status mixture_init(Mixture *mixture, size_t dim, const double *steps, double order, double kappa,
                    double lowest, Pool *pool, Context *cx);

static inline double rung_variance(const Mixture *mixture, size_t rung, size_t axis)
{
    return mixture->tau[rung] * mixture->spread[axis];
}

// How many rungs matter once convolved with these profiles, one for each axis.
size_t mixture_depth(const Mixture *mixture, const Profile *profiles);

// The weight of a rung so convolved. The last stands for all that are narrower still.
double mixture_weight(const Mixture *mixture, size_t rung, const Profile *profiles);

// Whether the convolution is unbounded, or jumps, where all the profiles are singular.
bool mixture_diverges(const Mixture *mixture, const Profile *profiles);
