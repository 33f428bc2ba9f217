// SPDX-License-Identifier: GPL-3.0-or-later
// What the layout of the readings says before any fit: copies of rows, and strings of sites such as
// drill holes and stations' records.
#pragma once

#include "solve/auto/readings.h"

// Scales the mapped axes to the same spread of sites, with the determinant kept. Gives the ratio of
// the widest spread to the narrowest before that.
double even_out(const Probes *probes, double *map);

// Changes the user's map to the one that a search starts from. `alike` axes may well share a unit.
Status first_map(const Readings *readings, bool alike, double *map, Context *cx);

// Where many rows repeat others, exactly or but for rounding, keeps one of each. All weights are
// then multiplied by `*copies`, the rows for each that is kept. New arrays are from the pool.
Status drop_copies(Readings *readings, Pool *pool, double *copies, Context *cx);

// How many places the sites have across an axis, from 1; or how many `levels` along it.
Status count_places(const Probes *probes, size_t along, bool levels, size_t *count, Context *cx);

// Sets `along`. The sites are distinct.
Status find_strings(Readings *readings, Context *cx);
