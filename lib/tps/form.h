// SPDX-License-Identifier: GPL-3.0-or-later
// The forms in which solvers find a fit: as a sum of the covariance, as pieces between knots, or as
// states. This is all that the stages of a fit need to know of them.
#pragma once

#include "tps/bounds/censored.h"
#include "tps/model/spline.h"

struct SolverForm {
    bool keeps_bounds;                       // by itself; if not, pins must
    Status (*ready)(Fit *fit, Context *cx);  // optional: before its blocks are opened
    Status (*finish)(Fit *fit, Context *cx); // optional: after their final solves
    // Holds the limits with which a search for those that bind should start.
    Status (*start_limits)(Fit *fit, const Censored *censored, Context *cx);
    // Sets the representation and its numbers, and the row of each of the design's probes.
    Status (*export)(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx);
};

// Adds the block's polynomial to the spline's.
void export_polynomial(const Block *block, Spline *spline);
