// SPDX-License-Identifier: GPL-3.0-or-later
// What the banded solver offers beyond a Solver. Before it is opened, a block's `state` must point
// to the HermiteKnots of the whole design.
#ifndef GENSAMP_TPS_BANDED_SOLVER_H
#define GENSAMP_TPS_BANDED_SOLVER_H

#include "tps/banded/hermite.h"
#include "tps/block.h"

// The solved problem of a block.
const Hermite *banded_solver_result(const Block *block);

#endif
