// SPDX-License-Identifier: GPL-3.0-or-later
// The variational fit of scattered samples of any measures (Kybic, Blu and Unser 2002). The result
// belongs to the Pool passed in, and the figures of the fit go to the Context's report.
//
// tps_fit sets up a Fit and runs its stages: choose, export and diagnose. They call the solvers,
// and no call points back. In a Fit, lambda is in the frame.
#pragma once

#include "measure/bounds.h"
#include "solve/loss.h"
#include "solve/outliers.h"
#include "tps/block.h"
#include "tps/model/spline.h"

typedef enum { SOLVER_AUTO, SOLVER_DENSE, SOLVER_ITERATIVE } SolverChoice;

enum { DEFAULT_DEGREE = -2 };

typedef struct {
    Criterion criterion;
    AddedTerms added;
    Edges edges; // with their deviations
    int degree;
    Anisotropy anisotropy;
    Bounds bounds;
    double period; // of a curve; 0 for none
    Smoothing smoothing;
    Loss loss;
    SolverChoice solver;
    double tolerance;
    double *jumps;  // NULL, or room for the edges' part in each of the samples' values
    bool figures;   // report those that cost extra work too
    bool residuals; // fill the Residuals
} FitRequest;

typedef struct {
    const FitRequest *request;
    Pool *pool;
    Design design;
    Criterion criterion;
    Trend trend;

    // One block for all columns, or one for each if their rows or their weights differ.
    size_t block_count;
    Block *blocks;
    const Solver *solver;
    HermiteKnots knots;    // of the banded solver
    StateSpace states;     // of Kalman's
    Covariance covariance; // of the others
    Pool covariance_pool;
    Pool round_pool; // the `pool` of blocks that are made again under constraints

    double lambda;
    double least_lambda;       // that a search may take, once rounding has defeated smaller ones
    double df;                 // of one column; NAN until known
    double *weights, *targets; // under a loss, those of its last step, by row through the blocks
    Bulk *bulks;               // under a loss, that of each block's data
    size_t loss_steps;
} Fit;

typedef struct Censored Censored;

// The forms in which solvers find a fit: as a sum of the covariance, as pieces between knots, or as
// states. This is all that the stages of a fit need to know of them.
struct SolverForm {
    bool keeps_bounds;                       // by itself; if not, pins must
    Status (*ready)(Fit *fit, Context *cx);  // optional: before its blocks are opened
    Status (*finish)(Fit *fit, Context *cx); // optional: after their final solves
    // Holds the limits with which a search for those that bind should start.
    Status (*start_limits)(Fit *fit, const Censored *censored, Context *cx);
    // Sets the representation and its numbers, and the row of each of the design's probes.
    Status (*export)(const Fit *fit, size_t *rows, Pool *pool, Spline *spline, Context *cx);
};

// Adds the block's polynomial to the spline's.
void export_polynomial(const Block *block, Spline *spline);

// fit_state.c: the choice of lambda, and the steps of a loss.

// Frees what the blocks' solvers hold.
void fit_close(Fit *fit);

// Sets `df` by a trial of least squares at the fit's lambda.
Status fit_find_df(Fit *fit, Context *cx);

// A lambda in the user's units, in the frame.
Status fit_frame_lambda(const Fit *fit, double lambda, double *framed, Context *cx);

// The fit's lambda in the user's units.
double fit_user_lambda(const Fit *fit);

// Opens the blocks' solvers, settles lambda and the loss, and loads each block's final problem.
Status fit_choose(Fit *fit, Context *cx);

// checks.c: whether the measurements determine a fit. Refusals come before it, and warnings after.

// Refuses covariates that say nothing new, and under interpolation, dependent measurements.
Status fit_check_measurements(const Fit *fit, Context *cx);

// Warns of polynomial terms that the samples fix poorly or not at all.
void fit_warn_of_trend(const Fit *fit, Context *cx);

// export.c: from the solved blocks of a fit to a Spline.

Status fit_export(const Fit *fit, Pool *pool, Spline *spline, Context *cx);

// diagnose.c: what a finished fit says of itself: its figures, its residuals and its leave-one-out
// predictions, which are s_i - c_i / G_ii with G the leading block of the inverse of the bordered
// matrix.

// A row for each measurement given.
typedef struct {
    size_t count, width;
    double *sites;
    double *numbers; // count x width: the given values, the fitted ones, the leave-one-out ones
    // count x width / 3: each error of the last over its deviation, before the spline's scale
    double *scores;
    size_t *items; // of the samples
} Residuals;

// With NAN for all the numbers and scores.
Status residuals_create(size_t count, size_t dim, size_t values, Pool *pool, Residuals *residuals,
                        Context *cx);

// Reports, and fills the residuals if asked. It uses up the solvers' factors.
Status fit_diagnose(Fit *fit, const Spline *spline, Pool *pool, Residuals *residuals, Context *cx);

// fit.c: the whole.

// Fills in the default order and degree, and refuses what the samples do not allow. With
// `open_order`, the degree need only suit some order.
Status fit_settle(const Samples *samples, bool open_order, FitRequest *request, Context *cx);

Status tps_fit(const Samples *samples, const FitRequest *request, Pool *pool, Spline *spline,
               Residuals *residuals, Context *cx);
