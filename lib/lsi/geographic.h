// SPDX-License-Identifier: GPL-3.0-or-later
// Longitudes and latitudes on uniform knots. They are fitted as a flat map, whose scale is true at
// its middle latitude, with every longitude taken in the turn nearest to its middle.
#pragma once

#include "io/groups/spool.h"

// The same longitude on the map from `west` to `east`, or as near to it as can be.
double map_longitude(double longitude, double west, double east);

// The km in a degree of longitude, then of latitude.
void map_km(double latitude, double km[2]);

// The same for a map of this extent, with a warning if that is far from true anywhere on it.
void map_scale(const Space *extent, double km[2], Context *cx);

// Checks a batch, marks it as geographic, and turns its sites to a domain that has axes. New sites
// belong to the Pool.
Status map_admit(const Space *domain, Pool *pool, Samples *batch, Context *cx);

// Turns the spooled sites to the domain or, if that has no axes, so that they span the least.
Status map_turn_spool(const Space *domain, Spool *spool, Context *cx);
