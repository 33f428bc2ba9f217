// SPDX-License-Identifier: GPL-3.0-or-later
// What every method hands to the writer: a function that can be measured at points. The method
// owns `self`. The writer makes one call at a time, and the method may use threads inside it.
//
// A result must depend on the point, the measure and the Workload alone, never on the other points
// of the call or on the number of threads: that is what lets parts be joined byte for byte.
#pragma once

#include "measure/measure.h"

// The whole job, of which this run may write a part.
typedef struct {
    const Grid *grid;            // NULL for points from a table, whose number is not known
    const MeasureList *measures; // rows of a table may bring others
} Workload;

typedef struct {
    size_t count;
    double *points; // count x dim
} Sites;

typedef struct {
    Space space;
    void *self;

    // Optional. Called once before any output: the place to refuse a measure or choose a method.
    Status (*prepare)(void *self, const Workload *workload, Context *cx);

    // Fills `values`, count x measure_width, for `points`, count x dim, all finite. A measure that
    // does not exist at a point gives NAN, and the writer warns of it.
    Status (*at_points)(void *self, const Measure *measure, size_t count, const double *points,
                        double *values, Context *cx);

    // Optional: the same for nodes first .. first + count - 1 of the workload's grid, where that
    // is faster. Runs come in rising order and may start and end inside a scan line.
    Status (*at_nodes)(void *self, const Measure *measure, const Grid *grid, size_t first,
                       size_t count, double *values, Context *cx);

    // Optional: standard errors of what at_points gives, in the same layout. When set, they are
    // written after the values of all the measures.
    Status (*errors)(void *self, const Measure *measure, size_t count, const double *points,
                     double *errors, Context *cx);

    bool whole; // a result depends on all the points, which must come in one call

    // The samples' sites, for masks; without points if the method has not kept them. Where the
    // components of a curve have sites of their own, `channels` has those of each.
    Sites sites;
    const Sites *channels;

    const double *period; // along each axis, or 0 where it has none; NULL if none has
} Function;
