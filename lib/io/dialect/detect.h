// SPDX-License-Identifier: GPL-3.0-or-later
// Finding the dialect of a table from its start.
#pragma once

#include "io/dialect/dialect.h"
#include "io/dialect/spec.h"

// Leaves the source at the first row. `points` is the space of a table of points, or NULL for
// samples. The dialect's arrays belong to `pool`.
Status detect_dialect(Source *source, const TableSpec *spec, const Space *points, Pool *pool,
                      Dialect *dialect, Context *cx);
