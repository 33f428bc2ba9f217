// SPDX-License-Identifier: GPL-3.0-or-later
// What the banded solver offers beyond a Solver.
#pragma once

#include "tps/block.h"
#include "tps/bounds/censored.h"

typedef enum {
    BANDED_NEVER, // it is no curve of whole order, or its solver was given
    BANDED_LAST,  // the others suit it better
    BANDED_FIRST, // that solver is both exact and cheap
    BANDED_ONLY,  // it has a period or a shape, which only that solver keeps exactly
} BandedUse;

// Refuses a period or a direction that it cannot serve.
Status banded_plan(Fit *fit, BandedUse *use, Context *cx);

Status banded_place_knots(Fit *fit, Context *cx);

// For a fit that the banded solver has solved: holds in the design just the limits that bind its
// least-squares curve, which is a good start under a loss too. Failing that, nothing changes.
Status banded_hold_limits(Fit *fit, const Censored *censored, Context *cx);
