// SPDX-License-Identifier: GPL-3.0-or-later
// What the user said of the samples' numbers, checked against them and applied to them. Faults are
// BAD_DATA, with the line.
#pragma once

#include "io/table/samples.h"
#include "measure/bounds.h"

// Both mark the two coordinates as longitude and latitude. The second also sets the extent.
Status samples_mark_geographic(Samples *samples, Context *cx);
Status samples_place_on_globe(Samples *samples, Context *cx);

// Replaces the values by their images, which are taken from `pool`, and puts the map in the space.
// A sigma, which then serves one column, becomes what it adds to the image.
Status samples_map_values(Samples *samples, ValueMap map, Pool *pool, Context *cx);

// Refuses a period that has no unit on a time axis, and as seconds is shorter than the step. `text`
// has been checked; commas part the periods of one axis, and slashes the axes. It may be NULL.
Status samples_check_periods(const Samples *samples, const char *option, const char *text,
                             Context *cx);

// For samples that are to be met exactly: refuses one that breaks a bound by itself.
Status samples_check_bounds(const Samples *samples, const Bounds *bounds, Context *cx);
