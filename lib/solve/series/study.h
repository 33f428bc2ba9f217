// SPDX-License-Identifier: GPL-3.0-or-later
// A series under study: the model so far, and what a solve with it leaves. The stages of the choice
// share it.
//
// Steady lines may be many, and a sweep costs the square of their number. So they and the
// covariates are fitted in a few solves of all the rows, and the other chains are scored on a
// thinned series from which those are taken off.
#pragma once

#include "solve/series/scoring.h"
#include "states/kalman.h"

// What a variable must take off the deviance.
#define VARIABLE_PRICE 3.0

typedef struct {
    SeriesModel model; // its chains in order: the background, then by cycle and harmonic
    double deviance;   // on all the rows
} Estimate;

typedef struct {
    double frequency, doubt; // its standard error
} Cycle;

typedef struct {
    const Series *series;
    double noise_ratio; // as in a ModelFreedom
    size_t given_count;
    const double *given; // frequencies that are not estimated, and whose first harmonic stays
    Estimate estimate;
    // From the last solve.
    double *coefficients; // count x columns
    size_t cycle_count;
    Cycle cycles[CHAINS_MAX]; // those that are estimated
    Series rest, thin;        // the series less its lines and covariates, and some rows of that
    size_t *thin_rows;
} Study;

// The series has at most two columns.
Status study_open(const Series *series, Pool *pool, Study *study, Context *cx);

// Solves with the model, which also brings the variances and the frequencies of its steady lines
// nearer to the likeliest.
Status study_solve(Study *study, Context *cx);

// Scores the chains that are not steady, on what the last solve left.
Status study_score(const Study *study, ModelFreedom freedom, SeriesModel *model, double *deviance,
                   Context *cx);

// Gives all the chains of one frequency another.
void move_cycle(StateSpace *space, double from, double to);

// How many of its chains come before the steady lines.
size_t first_steady(const StateSpace *space);

// Keeps the chains whose variance is not negative, and puts them in order.
void tidy_chains(StateSpace *space);
