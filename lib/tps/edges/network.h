// SPDX-License-Identifier: GPL-3.0-or-later
// Lines as users draw them, made into edges: cut where they cross or touch, with a shared stretch
// taken once, and with a tip that all but reaches another line joined to it.
#pragma once

#include "covariance/edges.h"
#include "io/mask/lines.h"
#include "io/table/samples.h"

// In the system of the samples. Either may have no lines.
typedef struct {
    Lines faults, breaklines;
} Drawing;

// Sets the edges' lines, corners and nodes, from the pool. Long sides are divided.
Status network_create(const Drawing *drawing, const Samples *samples, Pool *pool, Edges *edges,
                      Context *cx);

// Adds the corners that have a height as further samples, from the pool.
Status samples_add_corners(Samples *samples, const Lines *lines, Pool *pool, Context *cx);
