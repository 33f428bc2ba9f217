// SPDX-License-Identifier: GPL-3.0-or-later
// A fitted variational spline, and its model file. Its arrays belong to the Pool passed in.
#pragma once

#include "covariance/trend.h"
#include "io/model/model.h"
#include "measure/bounds.h"
#include "tps/frame.h"

// ground.c: how rough the ground is from place to place, as a smooth factor on the variance of the
// errors. It is the mean of held-out errors at some spots, weighted by (distance^2 + reach^2)^-4,
// where a spot's reach takes in some twenty others.

// Zeroed, its factor is 1.
typedef struct {
    size_t count;
    double *spots; // rows of a site in the frame, the square of its reach, and its factor
} Ground;

#define NO_MEASURE UINT32_MAX

// The ridge of a row that a column did not use.
#define ABSENT (-1.0)

// The share of the range by which a fit may break a bound. Evaluation clamps that.
#define BREACH_ALLOWED 1e-3

typedef struct Representation Representation;

typedef struct {
    Space space;
    Frame frame;
    Criterion criterion; // as the user stated it
    AddedTerms added;
    Edges edges;
    double lambda;
    Trend trend;
    Bounds bounds;

    bool coupled;      // the measures pick components, and there is one column
    size_t columns;    // otherwise one for each component
    double *ranges;    // by column: what errors are judged against
    double *variances; // by column: the scale of the kriging variance; NULL if there is none
    bool automatic;    // the criterion, and as a rule that scale, are from held-out predictions
    double ridge;      // of a typical new measurement
    Ground ground;     // by which that scale varies
    enum { ERRORS_BY_SIZE, ERRORS_LOCAL, ERRORS_DENSE } solves; // as the reader asks for variances

    size_t measure_count;
    const Measure *measures; // in the frame, as frame_measure makes them
    const size_t *picks;

    size_t count;
    double *sites;      // count x dim, in the user's units
    double *covariates; // count x space.covariates
    uint32_t *which;    // NO_MEASURE at a knot without a measurement
    double *ridges;     // count x columns
    size_t pins; // so many of the last rows are no measurements, but hold the spline to a bound

    const Representation *representation;
    size_t row_width;
    double *coefficients; // count x row_width, as the representation has them
    double *polynomial;   // in the frame, by monomial and then component
    double period;        // 0 for none
} Spline;

// Both take from the model's pool.
Status spline_store(const Spline *spline, Model *model, Context *cx);
Status spline_read(const Model *model, Spline *spline, Context *cx);

// Sets its ground. Draws the ratios toward 1 as far as that helps them to predict each other.
Status ground_create(Spline *spline, size_t count, const double *sites, const double *ratios,
                     Pool *pool, Context *cx);

// At a point in the user's units.
double ground_factor(const Spline *spline, const double *point);
