// SPDX-License-Identifier: GPL-3.0-or-later
// Arrays on a uniform lattice, first axis fastest, and their orthonormal transforms into real
// waves. The caller owns every array. Results do not depend on the number of threads.
#pragma once

#include "base/base.h"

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
