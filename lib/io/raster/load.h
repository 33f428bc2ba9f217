// SPDX-License-Identifier: GPL-3.0-or-later
// A whole input as one raster: a file of any format, or tables whose rows lie on a uniform grid.
#pragma once

#include "io/raster/format.h"

// Only tables may come in several files. If `complete`, a node without a value is BAD_DATA, and
// opacity is ignored.
Status raster_load(const TableSpec *spec, bool complete, Pool *pool, RasterData *raster,
                   Context *cx);
