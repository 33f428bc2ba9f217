// SPDX-License-Identifier: GPL-3.0-or-later
// Slopes that contradict a bound. Where a function touches its minimum it is level, or on the edge
// of the extent it rises inward. Pins would meet any other slope by a wild swing between them.
#pragma once

#include "io/table/samples.h"
#include "measure/bounds.h"

// For interpolation: refuses a slope that leads out of the bounds from a value on one.
Status slopes_check(const Samples *samples, const Bounds *bounds, Context *cx);
