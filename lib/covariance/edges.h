// SPDX-License-Identifier: GPL-3.0-or-later
// Faults and breaklines, cut into edges that meet only at their ends, and the shapes that a jump
// may take along them. A jump of the value is the density of a double layer, and one of the slope
// that of a single layer; layers.h has their fields.
//
// Along an edge a density is a series of sines, plus a straight line between its ends. The jumps of
// the value round a node sum to zero, or the field would wind about it. So they die at a tip, and
// run on through a joint. Each free number is a column, with a deviation of its own.
#pragma once

#include "base/base.h"

typedef enum { LAYER_VALUE, LAYER_SLOPE, LAYER_COUNT } LayerKind;

enum { EDGES_MAX = 2000, WAVES_MAX = 256 };

typedef struct {
    size_t line;         // of its file, from 0
    size_t first, count; // its corners
    size_t nodes[2];
    // 0, or at a tip beyond the samples the bearing, up to 2 pi, of the void in which a jump fans
    // out.
    double fans[2];
    size_t modes;
    bool fault;
} Edge;

// Zeroed, there are none. The arrays are borrowed.
typedef struct {
    size_t count, total; // edges, and corners
    Edge *items;
    double *corners;    // x and y, in the user's units
    double *spans;      // by corner: its distance along the edge, in any measure
    size_t rank;        // the columns
    double *deviations; // by column, in the units of the root of the user's kernel
} Edges;

// What one column puts on one edge.
typedef struct {
    size_t edge, column;
    size_t mode; // half waves; 0 for a straight line from one end
    size_t end;
    double factor;
    LayerKind layer;
} Density;

// In the order of the edges.
typedef struct {
    size_t count, rank;
    Density *items;
} Densities;

Status edges_densities(const Edges *edges, Pool *pool, Densities *densities, Context *cx);

// How many ends of edges meet at this one, itself included.
size_t edges_degree(const Edges *edges, size_t edge, size_t end);
