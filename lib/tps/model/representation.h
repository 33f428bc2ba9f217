// SPDX-License-Identifier: GPL-3.0-or-later
// The two representations of a Spline, radial and piecewise, behind one interface. Their state
// belongs to the Pool given to `open`.
#ifndef GENSAMP_TPS_MODEL_REPRESENTATION_H
#define GENSAMP_TPS_MODEL_REPRESENTATION_H

#include "measure/function.h"
#include "tps/model/spline.h"

// Fills count x columns numbers for a measure in the frame, which picks components if and only if
// the spline is coupled. Points are in the user's units, each with its covariates.
typedef Status PointRule(void *state, const Measure *measure, size_t count, const double *points,
                         double *numbers, Context *cx);

typedef struct {
    const Spline *spline;
    const Grid *grid;     // or NULL
    MeasureList measures; // in the frame
    bool exact, errors;
} Evaluation;

typedef struct {
    Status (*open)(const Evaluation *job, Pool *pool, void **state, Context *cx);
    PointRule *values;
    PointRule *variances; // of kriging, before the Spline's scale; for a bounded measure only
} Representation;

extern const Representation RADIAL_REPRESENTATION, PIECEWISE_REPRESENTATION;

// The measurements that one column used, as frame_probes takes them, their ridges, and if asked
// their covariates.
Status spline_column(const Spline *spline, size_t column, Pool *pool, Probes *probes,
                     double **ridge, double **covariates, Context *cx);

// 1 if all columns have the same ridges, and otherwise their number.
size_t spline_distinct_columns(const Spline *spline);

// Warns that standard errors leave out the polynomial terms that the samples did not fix.
void warn_of_open_terms(const TrendBasis *basis, Context *cx);

#endif
