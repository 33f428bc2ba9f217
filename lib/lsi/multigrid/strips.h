// SPDX-License-Identifier: GPL-3.0-or-later
// The smoother of the multigrid cycle: exact solves on overlapping strips of nodes, which run the
// length of the last axis. Point smoothers stall on B-splines of high degree and on lone samples
// under little smoothing; a strip takes in whole supports, and so handles both. Strips of one
// colour do not touch, and are solved side by side in the lanes of vectors and on all threads. The
// arrays belong to the Pool passed in.
#pragma once

#include "lsi/multigrid/mesh.h"

enum { COLOURS_MAX = 4 };

typedef struct {
    const Mesh *mesh;
    size_t width[2], pitch[2], count[2]; // across the strips; a surface has one axis across
    size_t section, length, band;        // of a strip's matrix: nodes across, all nodes, bandwidth
    size_t colours, first_group[COLOURS_MAX + 1];
    ptrdiff_t *nodes; // by group, place in the section and lane: the node, or -1
    float *factors;
    double *pivots, *work;
    size_t threads, work_size;
} Strips;

double strips_bytes(const Mesh *mesh);

Status strips_create(const Mesh *mesh, Pool *pool, Strips *strips, Context *cx);

// False if rounding has left a strip without a positive pivot.
bool strips_factor(const Strips *strips, const double *stencil);

// Adds to `x` the solutions, for this residual, on the strips of one colour.
void strips_correct(const Strips *strips, size_t colour, const double *residual, double *x);
