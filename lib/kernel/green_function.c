// SPDX-License-Identifier: GPL-3.0-or-later

#include "kernel/green.h"
#include "kernel/separable.h"

enum { THREADED_FROM = 1000, CHUNK = 64 };

typedef struct {
    Green green;
    size_t axes; // of the points
} GreenState;

static Status answer(void *self, const Measure *measure, const Query *query, double *values,
                     Context *cx)
{
    GreenState *state = self;
    const size_t dim = state->green.dim;
    SCOPED_POOL(pool);
    Measure full = *measure;
    if (state->axes < dim) // a radius has one axis, but `laplace` and `box` still mean all of them
        TRY(measure_parse(measure->text, dim, &pool, &full, cx));
    TRY(green_require(&state->green, &(Probes){.dim = dim, .measure_count = 1, .measures = &full},
                      &(Probes){.dim = dim, .measure_count = 1, .measures = &MEASURE_VALUE}, cx));
#pragma omp parallel for schedule(dynamic, CHUNK) if (query->count >= THREADED_FROM)
    for (size_t i = 0; i < query->count; i++) {
        double offset[DIM_MAX] = {0}, s = 0;
        bool origin = true;
        for (size_t axis = 0; axis < state->axes; axis++) {
            offset[axis] = query->points[i * state->axes + axis];
            s += offset[axis] * offset[axis];
            origin &= offset[axis] == 0;
        }
        // The kernel works on the squared distance, which must itself be a number.
        values[i] = origin || isnormal(s)
                        ? measure_pair(&state->green, &full, &MEASURE_VALUE, offset)
                        : NAN;
    }
    return OK;
}

static Status radial_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                              Function *function, Context *cx)
{
    GreenState *state = NEW(pool, GreenState, 1);
    state->axes = radial ? 1 : dim;
    *function =
        (Function){.space = {.dim = state->axes, .components = 1}, .self = state, .answer = answer};
    return green_init(&state->green, criterion, dim, AS_WRITTEN, pool, cx);
}

Status green_function(const Criterion *criterion, size_t dim, bool radial, Pool *pool,
                      Function *function, Context *cx)
{
    if (family_of(criterion)->radial)
        return radial_function(criterion, dim, radial, pool, function, cx);
    const Criterion own = axis_criterion(criterion);
    Factor factor = {.bounded = criterion->order > 0.5};
    TRY(radial_function(&own, 1, false, pool, &factor.function, cx));
    return separable_function(&factor, dim, pool, function, cx);
}
