// SPDX-License-Identifier: GPL-3.0-or-later
// A fitted spline, its measures and its file. The coefficients belong to the Pool passed in.
#pragma once

#include "io/model/model.h"
#include "lsi/knots.h"
#include "measure/bounds.h"

// A curve holds the B-spline coefficient c[k] and its 2r - 1 forward differences for each cell k,
// or for the first cell of each stretch. A surface or a volume holds the coefficients alone, with
// the first axis fastest.
typedef struct {
    Space space; // the extent is that of the samples
    Knots knots;
    double *offsets;      // a constant for each component, added to its spline
    double *coefficients; // lsi_spline_size for each component in turn
    Bounds bounds;
} LsiSpline;

size_t lsi_spline_size(const Knots *knots);

// Zeroed.
Status lsi_spline_create(const Space *space, const Knots *knots, Pool *pool, LsiSpline *spline,
                         Context *cx);

// A view of one component.
LsiSpline lsi_spline_component(const LsiSpline *spline, size_t component);

// BAD_CALL for a derivative above the degree, or a component that the spline lacks.
Status lsi_spline_check_measure(const Space *space, size_t order, const Measure *measure,
                                Context *cx);

// Fills `values`, count x measure_width, for `points`, count x dim.
Status lsi_spline_measure(const LsiSpline *spline, const Measure *measure, size_t count,
                          const double *points, double *values, Context *cx);

// A view of the spline for the writer, as directions or within its bounds if it has those.
Status lsi_spline_function(LsiSpline *spline, Pool *pool, Function *function, Context *cx);

Status lsi_spline_store(const LsiSpline *spline, Model *model, Context *cx);
Status lsi_spline_read(const Model *model, LsiSpline *spline, Context *cx);
