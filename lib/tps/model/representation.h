// SPDX-License-Identifier: GPL-3.0-or-later
// One interface to the representations of a Spline. Their state belongs to the Pool of `open`.
#pragma once

#include "base/clusters.h"
#include "io/model/model.h"
#include "measure/function.h"
#include "tps/model/spline.h"

// One measure at some points. It picks components if and only if the spline is coupled.
typedef struct {
    Probes stated, probes; // as frame_probes takes them, and in the frame
    const double *covariates;
} Targets;

typedef Status PointRule(void *state, const Targets *targets, double *numbers, Context *cx);

typedef struct {
    const Spline *spline;
    const Grid *grid;     // or NULL
    MeasureList measures; // in the frame
    bool exact;
} Evaluation;

// The measurements that one column used.
typedef struct {
    size_t index;
    Probes stated, probes; // as frame_probes takes them, and in the frame
    double *ridge, *covariates;
    TrendBasis basis;
} SplineColumn;

// Sets all but the basis.
Status spline_column(const Spline *spline, size_t index, Pool *pool, SplineColumn *column,
                     Context *cx);

struct Representation {
    const char *kind;                                       // of its models
    void (*add_fields)(const Spline *spline, Model *model); // optional
    // Once the rest of the model is read: whether its rows suit the representation.
    Status (*check)(const Model *model, const Spline *spline, Context *cx);
    Status (*open)(const Evaluation *job, Pool *pool, void **state, Context *cx);
    PointRule *values; // by target, then column
    // The kriging variances of one column, which must outlive them, have a state of their own. They
    // are before the Spline's scale, and for a bounded measure only.
    Status (*open_errors)(void *state, const SplineColumn *column, Pool *pool, void **errors,
                          Context *cx);
    PointRule *variances;
};

// A sum of the covariance, plus the polynomial. A row has a coefficient for each column.
extern const Representation RADIAL_REPRESENTATION;

// Pieces between knots, which are the rising sites; with a period the last is the first, a period
// on. A row has the highest derivative that does not jump at its knot, and then for each component
// the numbers of piece_open, or in the last row the state. The polynomial is the trend, as far as
// the criterion would not leave it free anyway.
extern const Representation PIECEWISE_REPRESENTATION;

// The radial sum on a line, with rising sites. A row has a StateCurve's numbers for each column.
extern const Representation STATES_REPRESENTATION;

static inline double *piece_row(const Spline *spline, size_t row)
{
    return spline->coefficients + row * spline->row_width;
}

// kriging.c: kriging variances of a radial spline: psi(0) - v' M^-1 v, for any measure, with M the
// bordered matrix of one column and v its column for the new measurement. A Kriging belongs to the
// Pool.
//
// Local ones serve at any size. Space is cut into cubes, each about as wide as a few dozen
// measurements lie from it, and the targets in a cube share one small matrix: of the measurements
// as base/clusters.h shows them from there. A cluster counts as one measurement with the precision
// of all its members, so heavy smoothing is served too.

typedef struct Kriging Kriging;

// The column must outlive it. Only a local one does without the column's basis.
Status kriging_create(const Spline *spline, Covariance *covariance, const SplineColumn *column,
                      bool local, Pool *pool, Kriging **made, Context *cx);

// Of a local one: picks and counts the rows that stand for all measurements from a viewpoint, with
// their ridges.
size_t kriging_nearby(const Kriging *local, Viewpoint view, size_t *picked, double *ridges);

// `targets` are in the frame. Each result depends on its own target alone.
Status kriging_variances(const Kriging *kriging, const Probes *targets, const double *covariates,
                         double *variances, Context *cx);
