// SPDX-License-Identifier: GPL-3.0-or-later
// The diagonal of a block's inverse without the inverse: each entry is one over the variance of a
// measurement given all the others, for which a small solve among its neighbours serves. With the
// exact coefficient, that makes a leave-one-out error good to a few per cent of itself.
#pragma once

#include "tps/block.h"

// For values alone: slopes and long means tell of each other from too far away.
Status local_inverse_diagonal(Block *block, double *diagonal, Context *cx);
