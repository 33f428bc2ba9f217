// SPDX-License-Identifier: GPL-3.0-or-later
// Lambda and the loss, over all the blocks of a fit.
#pragma once

#include "tps/fit_state.h"

// Settles lambda and the loss, and leaves each block loaded with its final problem.
Status fit_choose(Fit *fit, Context *cx);
