// SPDX-License-Identifier: GPL-3.0-or-later
// What the banded solver offers beyond a Solver.
#pragma once

#include "tps/block.h"
#include "tps/form.h"

// plan.c: whether a fit goes to the banded solver.

typedef enum {
    BANDED_NEVER, // it is no curve of whole order, or its solver was given
    BANDED_LAST,  // the others suit it better
    BANDED_FIRST, // that solver is both exact and cheap
    BANDED_ONLY,  // it has a period or a shape, which only that solver keeps exactly
} BandedUse;

// Refuses a period or a direction that it cannot serve.
Status banded_plan(Fit *fit, BandedUse *use, Context *cx);

// solver.c: what the banded solver offers beyond a Solver.

// After the final solves. Under bounds each block has added knots of its own: this puts them all in
// `knots`, with arrays from `pool`, and solves on those.
Status banded_share_knots(Block *blocks, size_t count, HermiteKnots *knots, Pool *pool,
                          Context *cx);

// After that: as hermite_piece and hermite_trend.
void banded_piece(const Block *block, size_t knot, size_t component, double *terms);
void banded_trend(const Block *block, size_t component, double *coefficients, size_t stride);

// Frees early what those two read, where that is large.
void banded_release_pieces(Block *block);
