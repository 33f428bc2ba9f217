// SPDX-License-Identifier: GPL-3.0-or-later
// A fitted variational spline, and its model file. Its arrays belong to the Pool passed in.
#ifndef GENSAMP_TPS_MODEL_SPLINE_H
#define GENSAMP_TPS_MODEL_SPLINE_H

#include "io/model/model.h"
#include "measure/bounds.h"
#include "tps/banded/knots.h"
#include "tps/trend.h"

#define NO_MEASURE UINT32_MAX

// The ridge of a row that a column did not use.
#define ABSENT (-1.0)

// The share of the range by which a fit may break a bound. Evaluation clamps that.
#define BREACH_ALLOWED 1e-3

typedef struct {
    Space space;
    Frame frame;
    Criterion criterion; // as the user stated it
    double lambda;
    Trend trend;
    Bounds bounds;

    bool coupled;      // the measures pick components, and there is one column
    size_t columns;    // otherwise one for each component
    double *ranges;    // by column: what errors are judged against
    double *variances; // by column: the scale of the kriging variance; NULL if there is none
    bool automatic;    // the criterion, and as a rule that scale, are from held-out predictions
    bool local_errors; // the reader asks for variances from local solves, at any size

    size_t measure_count;
    const Measure *measures; // in the frame, as frame_measure makes them
    const size_t *picks;

    size_t count;
    double *sites;            // count x dim, in the user's units
    const double *covariates; // count x space.covariates
    uint32_t *which;          // NO_MEASURE at a knot without a measurement
    double *ridges;           // count x columns
    size_t
        pins; // so many of the last rows are no measurements, but hold a radial spline to a bound

    // Radial: one coefficient for each row and column, and a polynomial in the frame, by monomial
    // and then component.
    double *coefficients;
    double *polynomial;

    // Piecewise, if `piece_terms` is not 0: the sites are rising knots, and each row and component
    // has that many coefficients, for piece_open. The last row has the state at its knot. The
    // polynomial
    // is the trend, as far as the criterion would not leave it free anyway.
    size_t piece_terms;
    double period;      // 0 for none; else the last knot is the first, a period on
    double *continuous; // by row: the highest derivative that does not jump there
} Spline;

// Of a piecewise spline: all of its knots but their places.
Status spline_start_knots(const Spline *spline, Pool *pool, HermiteKnots *knots, Context *cx);

Status spline_write(const Spline *spline, FILE *out, Context *cx);

// NULL or "-" is standard input.
Status spline_read(const char *path, Pool *pool, Spline *spline, Context *cx);

#endif
