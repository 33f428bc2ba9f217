// SPDX-License-Identifier: GPL-3.0-or-later
// What the banded solver offers beyond a Solver.
#pragma once

#include "tps/block.h"
#include "tps/form.h"

typedef enum {
    BANDED_NEVER, // it is no curve of whole order, or its solver was given
    BANDED_LAST,  // the others suit it better
    BANDED_FIRST, // that solver is both exact and cheap
    BANDED_ONLY,  // it has a period or a shape, which only that solver keeps exactly
} BandedUse;

// Refuses a period or a direction that it cannot serve.
Status banded_plan(Fit *fit, BandedUse *use, Context *cx);

// After the final solves. Under bounds each block has added knots of its own: this puts them all
// in the fit's, and solves on those.
Status banded_share_knots(Fit *fit, Context *cx);

// After that: gives the spline the block's trend, and its pieces in the rows from firsts[knot] on.
// Frees early what it has read, where that is large.
void banded_export_block(Block *block, const HermiteKnots *knots, const size_t *firsts,
                         Spline *spline);
