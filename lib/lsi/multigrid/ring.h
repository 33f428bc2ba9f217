// SPDX-License-Identifier: GPL-3.0-or-later
// The splines on a mesh that repeat along some of its axes. The mesh, its sums and its penalty stay
// those of one period cut open; the periodic splines are the subspace c = E z in which the last
// 2r - 1 nodes of such an axis follow from the others. Plain values; the caller owns the arrays.
//
// On the finest level those nodes repeat the first ones. On a coarser one the last cell may be cut
// short, and they are what joins the two ends with 2r - 2 derivatives. So the levels stay nested
// for any number of cells.
#pragma once

#include "lsi/multigrid/mesh.h"

// A row of E along one axis.
typedef struct {
    size_t count, nodes[SPAN_MAX];
    double shares[SPAN_MAX];
} Sources;

// One axis. If it does not repeat, all its nodes are free.
typedef struct {
    size_t free;                // the first nodes, which are the unknowns z
    Sources tail[SPAN_MAX - 1]; // of the others
} Ring;

// Fills one ring for each of the KNOT_DIM_MAX axes.
Status rings_create(const Mesh *mesh, Ring *rings, Context *cx);

static inline Sources ring_sources(const Ring *ring, size_t index)
{
    return index < ring->free ? (Sources){1, {index}, {1}} : ring->tail[index - ring->free];
}

// Applies E: sets the nodes that follow from the free ones.
void rings_unfold(const Mesh *mesh, const Ring *rings, double *x);

// Applies E' to a right side or a residual, which leaves 0 beyond the free nodes.
void rings_fold(const Mesh *mesh, const Ring *rings, double *x);

// Multiplies `x` at the seams: the nodes that cannot move alone without breaking the period.
void rings_scale_seams(const Mesh *mesh, double factor, double *x);
