// SPDX-License-Identifier: GPL-3.0-or-later
// The variational fit of scattered samples of any measures (Kybic, Blu and Unser 2002). The result
// belongs to the Pool passed in, and the figures of the fit go to the Context's report.
#ifndef GENSAMP_TPS_FIT_H
#define GENSAMP_TPS_FIT_H

#include "io/table/samples.h"
#include "solve/loss.h"
#include "tps/model/spline.h"

typedef enum { SOLVER_AUTO, SOLVER_DENSE, SOLVER_ITERATIVE } SolverChoice;

enum {
    DEFAULT_DEGREE = -2,
    // What needs the dense matrix costs n^3, and an order takes a dozen reductions of it.
    DENSE_LIMIT = 20000,
    ORDER_CHOICE_LIMIT = 8000,
};

typedef struct {
    Criterion criterion;
    bool choose_order; // by restricted likelihood, with lambda too under SMOOTH_AUTO
    int degree;
    double scale[DIM_MAX];
    Smoothing smoothing;
    Loss loss;
    SolverChoice solver;
    double tolerance;
    bool figures;   // report those that cost extra work too
    bool residuals; // fill the Residuals
} FitRequest;

// A row for each measurement given.
typedef struct {
    size_t count, width;
    double *sites;
    double *numbers; // count x width: the given values, the fitted ones, the leave-one-out ones
} Residuals;

Status tps_fit(const Samples *samples, const FitRequest *request, Pool *pool, Spline *spline,
               Residuals *residuals, Context *cx);

#endif
