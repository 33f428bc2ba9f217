// SPDX-License-Identifier: GPL-3.0-or-later
// Whether a fit goes to the banded solver.
#pragma once

#include "tps/form.h"

typedef enum {
    BANDED_NEVER, // it is no curve of whole order, or its solver was given
    BANDED_LAST,  // the others suit it better
    BANDED_FIRST, // that solver is both exact and cheap
    BANDED_ONLY,  // it has a period or a shape, which only that solver keeps exactly
} BandedUse;

// Refuses a period or a direction that it cannot serve.
Status banded_plan(Fit *fit, BandedUse *use, Context *cx);
