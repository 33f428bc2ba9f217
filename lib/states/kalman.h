// SPDX-License-Identifier: GPL-3.0-or-later
// The system of a fit on a line, solved by Kalman's filter and its adjoint.
// With d states, a solve takes d^2 for each site, and keeps d numbers. Arrays belong to the Pool
// passed in.
#pragma once

#include "states/chains.h"

// A sweep along the sites. Forward, `matrix` less the square of `gain` is the covariance of the
// state given the sites so far. Backward, it is the information that the sites ahead hold on it.
typedef struct {
    Step step;
    double *matrix, *gain, *work;
} KalmanSweep;

Status kalman_sweep_create(const StateSpace *space, Pool *pool, KalmanSweep *sweep, Context *cx);

typedef struct {
    const StateSpace *space;
    size_t count;
    const double *sites;  // rising
    const double *ridge;  // infinite where a site has no measurement
    double *roots;        // by site: one over the deviation of its innovation, or 0 if it has none
    double *gains;        // by site; NULL if they are not kept
    const double *gauges; // from tabulate_gauges, or NULL
} KalmanRun;

// Crosses the gap before a site, and takes in its measurement.
void kalman_advance(const KalmanRun *run, size_t site, KalmanSweep *sweep);

// Backward to a site of a run that has kept its gains. Gives that site's entry of the inverse of
// the covariance.
double kalman_retreat(const KalmanRun *run, size_t site, KalmanSweep *sweep);

// Replaces `numbers`, count x width, by their innovations, of unit variance. ILL_CONDITIONED if
// rounding wins.
Status kalman_whiten(const KalmanRun *run, size_t width, double *numbers, Context *cx);

typedef struct {
    KalmanRun run;
    size_t terms, columns;
    // count x (terms + columns). The caller fills in a finite trend and data. A solve leaves in
    // their place the inverse of the covariance times an orthonormal trend, and the coefficients.
    double *numbers;
    double *triangle;   // terms x terms, by columns: takes the orthonormal trend to the given
    double *polynomial; // terms x columns
    double squares, log_determinant; // of the restricted likelihood, as in solve/auto/judges.h
} Kalman;

Status kalman_create(const StateSpace *space, size_t count, const double *sites, size_t terms,
                     size_t columns, Pool *pool, Kalman *kalman, Context *cx);

Status kalman_solve(Kalman *kalman, const double *ridge, Context *cx);

// After a solve: the diagonal of the leading block of the inverse of the bordered matrix.
Status kalman_inverse_diagonal(const Kalman *kalman, double *diagonal, Context *cx);
