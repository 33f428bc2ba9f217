// SPDX-License-Identifier: GPL-3.0-or-later
// The iterative solver, for two and three dimensions: conjugate gradients on one multiplier for
// each sample. With B the basis at the sites and T the trend there,
//
//     (B B' / stiffness + 1 / weights) c + T a = targets,    T' c = 0,    w = B' c / stiffness.
//
// A product is two wavelet transforms, and the preconditioner is a Whitener.
#ifndef GENSAMP_WAVELET_SOLVE_DUAL_H
#define GENSAMP_WAVELET_SOLVE_DUAL_H

#include "wavelet/solve/system.h"

// Samples, for which the degrees of freedom come from a dense inverse.
enum { EXACT_DF_UP_TO = 1000 };

extern const SobolevSolver DUAL_SOLVER;

#endif
