// SPDX-License-Identifier: GPL-3.0-or-later
// The grid that the output options mean, and the coordinates of its nodes.
#pragma once

#include "io/write/spec.h"

// Coordinates along one axis, as printed. They are grid_coordinate's less its rounding, so that a
// node meant to be 0.3, or 0, or the end of the region, is not 0.30000000000000004 or 1e-17.
typedef struct {
    double origin, step, scale; // node i is at (origin + i step) / scale
    double noise;               // what rounding may add
    double end;
    const double *uneven; // if not NULL, the coordinates themselves
} Ruler;

typedef struct {
    Grid grid;
    AxisKind kind[DIM_MAX];
    Ruler rulers[DIM_MAX];
    bool uneven;       // some axis is, so `grid` gives only the counts
    size_t first, end; // the nodes of this run's part
} Nodes;

Status nodes_plan(const OutputSpec *spec, const Space *space, Nodes *nodes, Context *cx);

double nodes_coordinate(const Nodes *nodes, size_t axis, size_t index);

// Fills `points`, count x dim, from node `first` on.
void nodes_list(const Nodes *nodes, size_t first, size_t count, double *points);
