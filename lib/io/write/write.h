// SPDX-License-Identifier: GPL-3.0-or-later
// The writers behind output_write, which has checked the request. All write on standard output.
#ifndef GENSAMP_IO_WRITE_WRITE_H
#define GENSAMP_IO_WRITE_WRITE_H

#include "io/write/evaluate.h"

// table, matrix and f64, a run at a time.
Status write_grid(Evaluator *evaluator, const Nodes *nodes, Context *cx);

// asc, pgm and png. They start in the north, and pictures need the range first, so the whole grid
// is held in memory.
Status write_raster(Evaluator *evaluator, const Nodes *nodes, Context *cx);

// table and f64, at the points of the spec's table.
Status write_points(Evaluator *evaluator, Context *cx);

#endif
