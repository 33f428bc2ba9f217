// SPDX-License-Identifier: GPL-3.0-or-later
// A raster as the rows of a table: the coordinates of each cell that has data, and then its bands.
#pragma once

#include "io/table/reader.h"

// Gives the reader a dialect to match. `covariates` is the TableSpec's.
Status cells_describe(Reader *reader, const RasterData *raster, const char *covariates,
                      Context *cx);

// Then does what reader_scan does for text. Cells count as lines, from the south-west.
Status cells_scan(Reader *reader, const RasterData *raster, RowsVisitor *visit, void *self,
                  Context *cx);
