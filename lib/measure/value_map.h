// SPDX-License-Identifier: GPL-3.0-or-later
// Maps from the user's values to the numbers that are fitted, and back. The map stands in the
// Space, so it goes with the samples, the sums and the model, and no method need know it. A new map
// is a ValueMapType, a name in ValueMapKind and a row of VALUE_MAPS.
#pragma once

#include "measure/function.h"

typedef struct {
    const char *name; // of its option, and of its field in a model
    size_t width;     // fitted numbers for each value
    // Fails with BAD_DATA if the measurement has no image. `side` is not 0 if it is censored. NAN
    // gives NANs.
    Status (*forward)(ValueMap map, const Measure *measure, int side, double value, double *fitted,
                      Context *cx);
    double (*backward)(double parameter, const double *fitted);
    Wrapper wrapper; // undoes the map on a Function; its settings are the parameter
} ValueMapType;

extern const ValueMapType ANGLE_MAP, LOG_MAP, POWER_MAP;
extern const ValueMapType *const VALUE_MAPS[VALUE_MAP_COUNT];

static inline const ValueMapType *value_map_of(const Space *space)
{
    return VALUE_MAPS[space->map.kind];
}

// These rise with the value, and are undone together with its uncertainty.
static inline bool value_map_bends(ValueMap map)
{
    return map.kind == VALUES_LOG || map.kind == VALUES_POWER;
}

// For such a map or the plain one: the image of a value, or -INFINITY below the domain; and back.
double value_forward(ValueMap map, double value);
static inline double value_backward(ValueMap map, double fitted)
{
    return VALUE_MAPS[map.kind]->backward(map.parameter, &fitted);
}

// As --transform takes it, or "none".
enum { TRANSFORM_TEXT_SIZE = 48 };
const char *transform_text(ValueMap map, char text[TRANSFORM_TEXT_SIZE]);

static inline bool value_maps_equal(ValueMap a, ValueMap b)
{
    return a.kind == b.kind && a.parameter == b.parameter;
}

// Undoes the map of the function's space. What is added belongs to the pool.
Status function_unmap(Function *function, Pool *pool, Context *cx);

// The range of values, by component: of the data, and of what is written.

// Takes in numbers that lie `stride` apart. NANs, and components past DIM_MAX, are passed over.
void range_widen(ValueRange *range, size_t component, size_t count, const double *numbers,
                 size_t stride);

// Takes in `count` rows of what a measure gave, if that is a value or a mean of one component or of
// each. Returns whether it is. A mean along a ray says too little of the range.
bool range_take(ValueRange *range, const Measure *measure, size_t components, size_t count,
                const double *rows, size_t stride);
