// SPDX-License-Identifier: GPL-3.0-or-later
// Lambda and the loss, over all the blocks of a fit.
#ifndef GENSAMP_TPS_CHOOSE_H
#define GENSAMP_TPS_CHOOSE_H

#include "tps/fit_state.h"

// Settles lambda and the loss, and leaves each block loaded with its final problem.
Status fit_choose(Fit *fit, Context *cx);

#endif
