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

// One call of a Function.
typedef struct {
    size_t count;
    const double *points; // count x dim, all finite; NULL for the nodes of `grid` from `first` on
    const Grid *grid;     // the workload's. Runs rise, and may start and end inside a scan line
    size_t first;
    bool errors; // at points: asks for the standard errors of the values
} Query;

typedef struct {
    Space space;
    void *self;

    // Optional. Called once before any output: the place to refuse a measure or choose a method.
    Status (*prepare)(void *self, const Workload *workload, Context *cx);

    // Fills `numbers`, count x measure_width. A measure that does not exist at a point gives NAN,
    // and the writer warns of it.
    Status (*answer)(void *self, const Measure *measure, const Query *query, double *numbers,
                     Context *cx);

    enum { POINTS_ALONE, NODES_FASTER, NODES_ALONE } takes;
    bool errors; // it has them, and they are written after the values of all the measures
    bool whole;  // a result depends on all the points, which must come in one call

    // The samples' sites, for masks; without points if the method has not kept them. Where the
    // components of a curve have sites of their own, `channels` has those of each.
    Sites sites;
    const Sites *channels;

    const double *period; // along each axis, or 0 where it has none; NULL if none has
} Function;

static inline Status function_answer(const Function *function, const Measure *measure,
                                     const Query *query, double *numbers, Context *cx)
{
    return function->answer(function->self, measure, query, numbers, cx);
}

static inline Status function_at(const Function *function, const Measure *measure, size_t count,
                                 const double *points, double *values, Context *cx)
{
    return function_answer(function, measure, &(Query){count, .points = points}, values, cx);
}

// wrapper.c: a Function made of another. It belongs to the Pool passed in.

typedef struct Wrapper Wrapper;

struct Wrapper {
    Status (*answer)(const Wrapper *self, const Measure *measure, const Query *query,
                     double *numbers, Context *cx);
    // Optional: refuses a measure of the job, or gives the one that `answer` will ask for instead.
    Status (*translate)(const Measure *measure, Pool *pool, Measure *inner, Context *cx);
    const void *settings;

    // Set by function_wrap.
    Function inner;
    Pool *pool;
};

// Replaces `function` by the wrapper around it, with a copy of the `size` bytes of its settings.
Status function_wrap(Function *function, Wrapper wrapper, size_t size, Pool *pool, Context *cx);

// channels.c: functions of the same coordinates as one, whose components are theirs in turn.

// The result belongs to the pool, and the channels must outlive it. BAD_DATA if their axes differ.
Status channels_join(size_t count, const Function *channels, Pool *pool, Function *joined,
                     Context *cx);

// segment_mean.c: means along oblique segments, by quadrature, of functions that are bounded, and
// smooth but for known planes across the axes. The caller owns every array.

// The planes across one axis, at origin +- margin. They repeat every `period`, unless that is 0.
typedef struct {
    double origin, margin, period;
} Creases;

// Adds the term, a line, to `values`: count x components, or count x 1 if it picks a component.
// Asks the function for its values alone.
Status segment_add_means(const Function *function, const Creases *creases, const Term *term,
                         size_t count, const double *points, double *values, Context *cx);
