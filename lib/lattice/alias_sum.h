// SPDX-License-Identifier: GPL-3.0-or-later
// Aliasing sums: the transform of a kernel's samples on a lattice. The caller owns every array.
#pragma once

#include "lattice/mixture.h"

// The most nodes that a box may span: each adds a term to the sum at every frequency.
enum { ALIAS_SPAN_MAX = 8192 };

// The kernel is the first `rungs` of the mixture convolved with a profile on each axis. It is
// sampled at the centres of `refine` equal parts of each cell.
typedef struct {
    const Mixture *mixture;
    size_t rungs;
    Profile profiles[LATTICE_DIM_MAX];
    size_t refine[LATTICE_DIM_MAX];
} SampledKernel;

// For each wave w of the refined lattice, which has the mixture's dimension, the sum over n of the
// kernel's transform at w + 2 pi refine n, with alternating signs along an axis whose refinement is
// even, and over i for each odd derivative. The result does not depend on the number of threads.
Status alias_sum(const SampledKernel *kernel, const Lattice *refined, double *sums, Context *cx);
