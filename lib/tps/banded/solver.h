// SPDX-License-Identifier: GPL-3.0-or-later
// What the banded solver offers beyond a Solver.
#ifndef GENSAMP_TPS_BANDED_SOLVER_H
#define GENSAMP_TPS_BANDED_SOLVER_H

#include "tps/block.h"

// The solved problem of a block.
const Hermite *banded_solver_result(const Block *block);

#endif
