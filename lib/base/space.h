// SPDX-License-Identifier: GPL-3.0-or-later
// Where a function lives: its axes, the size of its value and the extent of its data; and uniform
// grids there. Plain values, which own nothing.
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { DIM_MAX = 32 };

// How an axis is written. Dates and times are seconds since 1970 UTC.
typedef enum { AXIS_NUMBER, AXIS_TIME } AxisKind;

// The name of a column in the header of the samples, in UTF-8; empty if it had none.
typedef char AxisName[256];

// The least and greatest of the data, for the first `count` components. Zeroed, it is unknown.
typedef struct {
    size_t count;
    double low[DIM_MAX], high[DIM_MAX];
} ValueRange;

// How the numbers that are fitted come from the user's values: see measure/value_map.h. Zeroed,
// they are the same.
typedef enum { VALUES_PLAIN, VALUES_ANGLE, VALUES_LOG, VALUES_POWER, VALUE_MAP_COUNT } ValueMapKind;
typedef struct {
    ValueMapKind kind;
    double parameter;
} ValueMap;

typedef struct {
    size_t dim;
    size_t components; // after the map
    double low[DIM_MAX], high[DIM_MAX];
    AxisKind kind[DIM_MAX];
    bool geographic;        // the two coordinates are longitude and latitude, in degrees
    size_t covariates;      // numbers that follow the coordinates of a point; with them, <= DIM_MAX
    AxisName name[DIM_MAX]; // of the coordinates, and then of the covariates
    const char *crs;        // the reference system, as io/geo/crs.h keeps it; NULL if unknown
    ValueRange values;
    ValueMap map;
} Space;

// Whether a time axis stands beside a plain one.
static inline bool space_mixes_times(const Space *space)
{
    bool mixed = false;
    for (size_t axis = 1; axis < space->dim; axis++)
        mixed |= space->kind[axis] != space->kind[0];
    return mixed;
}

// Nodes are numbered with the first axis fastest. A scan line is one run of the first axis.
typedef struct {
    size_t dim;
    size_t nodes[DIM_MAX];
    double origin[DIM_MAX], step[DIM_MAX];
} Grid;

// The share of a step by which a node or a knot may miss an end and still count as on it.
#define STEP_SLACK 1e-9

static inline double grid_coordinate(const Grid *grid, size_t axis, size_t node)
{
    return grid->origin[axis] + (double)node * grid->step[axis];
}

// Fills `points`, count x dim, with the coordinates of the nodes from `first` on.
static inline void grid_points(const Grid *grid, size_t first, size_t count, double *points)
{
    for (size_t i = 0; i < count; i++)
        for (size_t axis = 0, rest = first + i; axis < grid->dim; rest /= grid->nodes[axis++])
            *points++ = grid_coordinate(grid, axis, rest % grid->nodes[axis]);
}
