// SPDX-License-Identifier: GPL-3.0-or-later
// A fit under inequalities: censored measurements, and bounds on a radial spline. Both are convex,
// so the result is the ordinary fit with the constraints that bind taken as equations, and it is
// known by two signs: no other constraint is broken, and each of those pushes the right way. The
// search refits, holds what is broken and releases what pulls, until neither is left.
#pragma once

#include "tps/bounds/censored.h"

// Makes new blocks of the design and solves them, at the order and the lambda of the request.
typedef Status Refit(Fit *fit, Context *cx);

// From a fit that is solved, and whose order and lambda stay. `pool` is the design's.
Status fit_constrain(Fit *fit, Censored *censored, Refit *refit, Pool *pool, Context *cx);
