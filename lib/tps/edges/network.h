// SPDX-License-Identifier: GPL-3.0-or-later
// The faults and breaklines of a fit: from drawn lines to edges, and the jumps at those.
#pragma once

#include "io/mask/lines.h"
#include "tps/fit.h"

// network.c: lines as users draw them, made into edges: cut where they cross or touch, with a
// shared stretch taken once, and with a tip that all but reaches another line joined to it.

// In the system of the samples. Either may have no lines.
typedef struct {
    Lines faults, breaklines;
} Drawing;

// Sets the edges' lines, corners and nodes, from the pool. Long sides are divided.
Status network_create(const Drawing *drawing, const Samples *samples, Pool *pool, Edges *edges,
                      Context *cx);

// Adds the corners that have a height as further samples, from the pool.
Status samples_add_corners(Samples *samples, const Lines *lines, Pool *pool, Context *cx);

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
