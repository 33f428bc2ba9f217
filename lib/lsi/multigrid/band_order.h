// SPDX-License-Identifier: GPL-3.0-or-later
// A numbering of a mesh's unknowns that keeps the band of their matrix narrow. The unknowns are the
// free nodes of the whole mesh, or of a slab around the seam of one periodic axis. The arrays
// belong to the Pool passed in.
#pragma once

#include "lsi/multigrid/ring.h"

enum { WHOLE_MESH = KNOT_DIM_MAX }; // in place of the axis of a seam

// An unknown's part in a node.
typedef struct {
    size_t unknown;
    double share;
} Share;

typedef struct {
    size_t seam, size, band;
    size_t counts[KNOT_DIM_MAX], strides[KNOT_DIM_MAX];
    size_t *first; // node i has the shares from first[i] up to first[i + 1]
    Share *shares;
} BandOrder;

// Without the arrays.
BandOrder band_order_plan(const Mesh *mesh, size_t seam);
