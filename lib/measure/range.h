// SPDX-License-Identifier: GPL-3.0-or-later
// The range of values, by component: of the data, and of what is written.
#pragma once

#include "measure/measure.h"

// Takes in numbers that lie `stride` apart. NANs, and components past DIM_MAX, are passed over.
void range_widen(ValueRange *range, size_t component, size_t count, const double *numbers,
                 size_t stride);

// Takes in `count` rows of what a measure gave, if that is a value or a mean of one component or of
// each. Returns whether it is. A mean along a ray says too little of the range.
bool range_take(ValueRange *range, const Measure *measure, size_t components, size_t count,
                const double *rows, size_t stride);
