// SPDX-License-Identifier: GPL-3.0-or-later
// The jumps at the edges of a fit.
#pragma once

#include "tps/fit.h"

// tune.c: how much edges may jump, by the restricted likelihood of the samples, or of a few
// thousand of them that favour the edges.
//
// Along an edge each density has Matern's spectrum of nu = 1.5. A deviation for values, one for
// slopes and one length are fitted to all lines together, and then each gets factors of its own.

// Lays out the request's edges and sets their deviations, from the pool. Unless the smoothing is
// fixed, a lambda is sought with them; `lambda` gets that or the fixed one.
Status edges_tune(const Samples *samples, FitRequest *request, Pool *pool, double *lambda,
                  Context *cx);

// jumps.c: what a finished fit says of its edges.

// Reports how much each line jumps, and fills the request's `jumps`.
Status fit_find_jumps(const Fit *fit, Context *cx);
