// SPDX-License-Identifier: GPL-3.0-or-later
// What the dense solver offers beyond a Solver.
#ifndef GENSAMP_TPS_DENSE_SOLVER_H
#define GENSAMP_TPS_DENSE_SOLVER_H

#include "tps/block.h"
#include "tps/dense/spectrum.h"

// The reduction of a block that DENSE_SOLVER has surveyed; NULL if its weights are too unequal.
Spectrum *dense_solver_spectrum(const Block *block);

#endif
