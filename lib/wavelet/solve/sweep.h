// SPDX-License-Identifier: GPL-3.0-or-later
// The direct solver for one dimension. Read as a Gaussian model, the problem is a Kalman filter
// whose state is the few wavelets that overlap at the current sample: one sweep to the right and
// one back. Clustering and the spread of the weights cost it nothing.
#ifndef GENSAMP_WAVELET_SOLVE_SWEEP_H
#define GENSAMP_WAVELET_SOLVE_SWEEP_H

#include "wavelet/solve/system.h"

// Unless the problem is `repeated`, the factor is not kept: the way back rebuilds it piece by piece
// from saved fronts, which keeps memory small.
extern const SobolevSolver SWEEP_SOLVER;

#endif
