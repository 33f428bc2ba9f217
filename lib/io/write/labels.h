// SPDX-License-Identifier: GPL-3.0-or-later
// What a format with labels says of a grid: its reference system, and the names of its axes and
// values.
#pragma once

#include "io/write/evaluate.h"

// Fills that part of a plan whose measures and nodes are set. The labels belong to `pool`.
Status labels_plan(const Space *space, Pool *pool, OutputPlan *plan, Context *cx);

// The labels of groups as an axis. Distinct dates or numbers rise along it; others keep their
// order.
typedef struct {
    size_t *places;  // by group
    double *numbers; // by group; NULL for text
    bool time;
    size_t longest; // label, in bytes
} GroupAxis;

Status group_axis(const TextSet *labels, Pool *pool, GroupAxis *axis, Context *cx);
