// SPDX-License-Identifier: GPL-3.0-or-later
// The system of a fit on a line, solved by Kalman's filter and its adjoint .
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

// Crosses a gap to a site, and takes in its measurement, unless the ridge is infinite. Gives one
// over the deviation of its innovation: 0 if it was not taken, and not finite if rounding has won.
double kalman_advance(KalmanSweep *sweep, double gap, double site, double ridge);

// Backward over a gap to a site, where the forward sweep left this gain and root. Gives that site's
// entry of the inverse of the covariance.
double kalman_retreat(KalmanSweep *sweep, double gap, double site, const double *gain, double root);

typedef struct {
    const StateSpace *space;
    size_t count;
    const double *sites;  // rising
    const double *ridge;  // infinite where a site has no measurement
    double *roots;        // by site, as kalman_advance gives them
    double *gains;        // by site; NULL if they are not kept
    const double *gauges; // from tabulate_gauges, or NULL
} KalmanRun;

// Replaces `numbers`, count x width, by their innovations, of unit variance. ILL_CONDITIONED if
// rounding wins.
Status kalman_whiten(const KalmanRun *run, size_t width, double *numbers, Context *cx);

typedef struct {
    KalmanRun run;
    size_t terms, columns;
    // count x (terms + columns). The caller fills in the trend and the data, finite throughout. A
    // solve leaves in their place the inverse of the covariance times an orthonormal trend, and the
    // coefficients.
    double *numbers;
    double
        *triangle; // terms x terms, by columns: the given trend is the orthonormal one times this
    double *polynomial;              // terms x columns
    double squares, log_determinant; // of the restricted likelihood, as in solve/auto/judges.h
} Kalman;

Status kalman_create(const StateSpace *space, size_t count, const double *sites, size_t terms,
                     size_t columns, Pool *pool, Kalman *kalman, Context *cx);

Status kalman_solve(Kalman *kalman, const double *ridge, Context *cx);

// After a solve: the diagonal of the leading block of the inverse of the bordered matrix.
Status kalman_inverse_diagonal(const Kalman *kalman, double *diagonal, Context *cx);
