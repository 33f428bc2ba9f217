// SPDX-License-Identifier: GPL-3.0-or-later
// Choosing the criterion that fills a raster, on windows about some of its holes.
#pragma once

#include "solve/auto/choose.h"
#include "tps/fill/holes.h"

// Chooses the best exact interpolant across holes like `wanted`, which is not empty: its order, and
// if `shape` its scale and rotation. `choice` is as for auto_choose.
Status fill_choose(const Holes *holes, Cells wanted, bool shape, bool unlike_axes, Pool *pool,
                   AutoChoice *choice, Context *cx);
