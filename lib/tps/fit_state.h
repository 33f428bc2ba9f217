// SPDX-License-Identifier: GPL-3.0-or-later
// A fit in progress, as the stages of tps_fit share it. Lambda is in the frame.
#ifndef GENSAMP_TPS_FIT_STATE_H
#define GENSAMP_TPS_FIT_STATE_H

#include "solve/outliers.h"
#include "tps/banded/hermite.h"
#include "tps/block.h"
#include "tps/fit.h"

typedef struct {
    const FitRequest *request;
    Pool *pool;
    Design design;
    Criterion criterion;
    double order_bound; // what the order must exceed
    Monomials monomials;

    // One block for all columns, or one for each if their rows or their weights differ.
    size_t block_count;
    Block *blocks;
    const Solver *solver;
    HermiteKnots knots; // of the banded solver
    Green green;
    Pool green_pool;

    double lambda;
    double df;                 // of one column; NAN until known
    double *weights, *targets; // under a loss, those of its last step, by row through the blocks
    Bulk *bulks;               // under a loss, that of each block's data
    size_t loss_steps;
} Fit;

// Sets the order and opens the blocks' solvers for it, closing any earlier ones.
Status fit_open(Fit *fit, double order, Context *cx);

// Settles the order, lambda and the loss, and leaves each block loaded with its final problem.
Status fit_choose(Fit *fit, Context *cx);

// The degrees of freedom at the fit's lambda, by a trial.
Status fit_try(Fit *fit, Trial *trial, Context *cx);

// The order of greatest restricted likelihood for these targets (NULL: the data), opened, with its
// lambda.
Status fit_choose_order(Fit *fit, const Smoothing *smoothing, const double *targets, Context *cx);

// Loads targets, by row through the blocks (NULL: the data), and readies a search on them.
Status fit_survey(Fit *fit, const double *targets, LambdaSearch *search, Context *cx);

// A lambda in the user's units, in the frame.
Status fit_frame_lambda(const Fit *fit, double lambda, double *framed, Context *cx);

// The fit's lambda in the user's units.
double fit_user_lambda(const Fit *fit);

Status fit_export(const Fit *fit, Pool *pool, Spline *spline, Context *cx);

// Reports, and fills the residuals if asked. It uses up the solvers' factors.
Status fit_diagnose(Fit *fit, Pool *pool, Residuals *residuals, Context *cx);

#endif
