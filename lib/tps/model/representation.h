// SPDX-License-Identifier: GPL-3.0-or-later
// One interface to the representations of a Spline. Their state belongs to the Pool of `open`.
#pragma once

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
