// SPDX-License-Identifier: GPL-3.0-or-later
// A criterion's kernel on a lattice as a sum of products over the axes.
#pragma once

#include "kernel/profile.h"

// lattice.c: arrays on a uniform lattice, first axis fastest, and their orthonormal transforms into
// real waves. The caller owns every array. Results do not depend on the number of threads.

enum { LATTICE_DIM_MAX = 3 };

// The waves along one axis of N nodes. All but Hartley's have phase zero at the outer edge of the
// first cell, which a lattice shares with its refinements.
typedef enum {
    BASIS_COSINE,   // even about both ends
    BASIS_SINE,     // odd about both ends
    BASIS_PERIODIC, // a cosine in each even slot, a sine in each odd one
    BASIS_HARTLEY,  // cos + sin of the whole phase w.k, so on every axis or on none
} WaveBasis;

// Axes past `dim` have one node.
typedef struct {
    size_t dim;
    size_t nodes[LATTICE_DIM_MAX];
    WaveBasis basis[LATTICE_DIM_MAX];
} Lattice;

typedef struct {
    size_t half_turns; // over the N nodes: the frequency is pi half_turns / N, at most pi
    bool sine;
} Wave;

// SIZE_MAX on overflow.
size_t lattice_size(const Lattice *lattice);

Wave lattice_wave(const Lattice *lattice, size_t axis, size_t slot);
double lattice_frequency(const Lattice *lattice, size_t axis, size_t slot);

// The node along each axis of an index into the array.
void lattice_place(const Lattice *lattice, size_t index, size_t place[LATTICE_DIM_MAX]);

// The index at which the axes in the bit mask `flipped` have the opposite sign, modulo the period.
size_t lattice_opposite(const Lattice *lattice, const size_t *place, unsigned flipped);

// From values to the amplitudes of the waves, and back, in place.
Status lattice_analyse(const Lattice *lattice, double *array, Context *cx);
Status lattice_synthesise(const Lattice *lattice, double *array, Context *cx);

// From amplitudes in BASIS_HARTLEY to those in BASIS_PERIODIC. Only waves of one frequency mix, so
// small amplitudes keep their digits.
Status lattice_from_hartley(const Lattice *periodic, double *array, Context *cx);

// mixture.c. The inverse spectrum of a radial criterion on a lattice, as a mixture of Gaussians:
//
//     (kappa^2 + |w|^2)^-a = integral of tau^(a-1) exp(-kappa^2 tau) exp(-tau |w|^2) / Gamma(a)
//
// under the trapezoid rule in log tau, which has the same small relative error at every frequency.
// Each Gaussian, called a rung, factors by axis. The arrays belong to the Pool passed in.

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
// at frequencies from `lowest` up; at zero it gives the sum of its weights. Axes past `dim` have
// steps of 1, so a mixture of one axis serves each of a separable criterion's.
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
