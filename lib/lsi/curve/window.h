// SPDX-License-Identifier: GPL-3.0-or-later
// The recent end of a curve that is fitted while its sorted samples arrive. Cells are numbered from
// the first knot. The arrays belong to the Pool passed in.
#pragma once

#include "lsi/model/spline.h"
#include "lsi/pieces.h"

typedef struct WindowChannel WindowChannel;

typedef struct {
    Pool *pool;
    size_t components, span;
    size_t first, count; // the closed cells that are kept; the open cell follows them
    size_t room;         // for closed cells
    Pieces pieces;
    WindowChannel *channels;
} Window;

// `lambda` is in knot units, and `weight` that of a typical sample.
Status window_create(size_t components, size_t order, double lambda, double weight, Pool *pool,
                     Window *window, Context *cx);

// Adds values, NAN where missing, at 0 <= u <= 1 in the open cell.
void window_add(Window *window, double u, const double *values, double weight);

// Closes the open cell. With `last` no more will follow, and each component must have enough sites.
Status window_close_cell(Window *window, bool last, Context *cx);

// How many of the kept cells no later sample can move.
size_t window_settled(const Window *window);

// The spline on the kept cells, of which there is at least one. `knots` are those of all cells.
Status window_spline(const Window *window, const Space *space, const Knots *knots, Pool *pool,
                     LsiSpline *spline, Context *cx);

// Forgets the oldest cells.
void window_drop(Window *window, size_t count);
