// SPDX-License-Identifier: GPL-3.0-or-later
// The two forms of a Spline, radial and piecewise, behind one interface. A form's state belongs to
// the Pool given to `open`.
#ifndef GENSAMP_TPS_MODEL_REPRESENTATION_H
#define GENSAMP_TPS_MODEL_REPRESENTATION_H

#include "measure/function.h"
#include "tps/model/spline.h"

// Fills count x columns numbers for a measure in the frame, which picks components if and only if
// the spline is coupled. Points are in the user's units.
typedef Status FormRule(void *state, const Measure *measure, size_t count, const double *points,
                        double *numbers, Context *cx);

typedef struct {
    const Spline *spline;
    const Grid *grid;     // or NULL
    MeasureList measures; // in the frame
    bool exact, errors;
} FormJob;

typedef struct {
    Status (*open)(const FormJob *job, Pool *pool, void **state, Context *cx);
    FormRule *values;
    FormRule *variances; // of kriging, before the Spline's scale; for a bounded measure only
} SplineForm;

extern const SplineForm RADIAL_FORM, PIECEWISE_FORM;

// The measurements that one column used, as Probes, and their ridges. `sites` has a row for each of
// the Spline's, in any units.
Status spline_column(const Spline *spline, size_t column, const double *sites, Pool *pool,
                     Probes *probes, double **ridge, Context *cx);

// 1 if all columns have the same ridges, and otherwise their number.
size_t spline_distinct_columns(const Spline *spline);

// Warns that standard errors leave out the polynomial terms that the samples did not fix.
void warn_of_open_terms(const PolynomialBasis *basis, Context *cx);

#endif
