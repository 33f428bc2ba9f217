// SPDX-License-Identifier: GPL-3.0-or-later
// The thin plate's kernel between means and points in the plane, in closed form and many at
// once.
//
// The difference of points on two segments fills a parallelogram. By the divergence theorem, the
// mean of s log s over that follows from its means along the four sides.
#pragma once

#include "kernel/green.h"

// Whether pairs with this measure are worth bringing here.
bool batch_serves(const Green *green, const Measure *measure);

// block[i + j * stride] is the kernel of target i and source j, whatever their measures. Each entry
// depends on its own pair alone. Thread-safe.
void batch_block(const Green *green, const Probes *targets, const Probes *sources, double *block,
                 size_t stride);

// The same bits, twice as fast, for a tile of values as kernel/radial.h lays it out. False, with no
// result, unless all the sources are segments that the closed form serves.
bool batch_tile(const Green *green, const double *points, const Probes *sources, double *block);
