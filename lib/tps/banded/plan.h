// SPDX-License-Identifier: GPL-3.0-or-later
// Whether a fit goes to the banded solver.
#ifndef GENSAMP_TPS_BANDED_PLAN_H
#define GENSAMP_TPS_BANDED_PLAN_H

#include "tps/fit_state.h"

// Whether the fit is a curve of whole order, whose solver was left open.
bool banded_can_serve(const Fit *fit);

// Whether the fit has a period or a shape, which on such a curve only that solver keeps exactly.
bool banded_is_required(const Fit *fit);

// Sets the knots and takes that solver if it can serve, and is `forced`, required, or both exact
// and cheap. Refuses a period or a direction that it cannot serve.
Status banded_plan(Fit *fit, bool forced, Context *cx);

#endif
