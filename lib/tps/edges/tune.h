// SPDX-License-Identifier: GPL-3.0-or-later
// How much edges may jump, by the restricted likelihood of the samples, or of a few thousand of
// them that favour the edges.
//
// Along an edge each density has Matern's spectrum of nu = 1.5. A deviation for values, one for
// slopes and one length are fitted to all lines together, and then each line gets factors of its
// own.
#pragma once

#include "tps/fit_state.h"

// Lays out the request's edges and sets their deviations, from the pool. Unless the smoothing is
// fixed, a lambda is sought with them; `lambda` gets that or the fixed one.
Status edges_tune(const Samples *samples, FitRequest *request, Pool *pool, double *lambda,
                  Context *cx);
