// SPDX-License-Identifier: GPL-3.0-or-later
// The system of a fit solved by preconditioned conjugate gradients over fast sums, in memory that
// grows linearly. It belongs to the Pool passed in, and what the System points to must outlive it.
#pragma once

#include "covariance/system.h"

typedef struct Iterative Iterative;

// What a fit will ask of its solver.
typedef struct {
    size_t columns;
    bool searches;  // for lambda
    bool reweights; // for a loss
    double ridge;   // the least, if lambda is given
} Workplan;

// Whether this path is enough quicker than the dense one to be worth its looser tolerance.
bool iterative_is_faster(const System *system, const Workplan *plan);

// rays.c: the least ridge that a grid serves; infinite unless the measurements are long rays.
double rays_least_ridge(const System *system);

// Does the work that no ridge or right-hand side changes.
Status iterative_create(const System *system, Pool *pool, Iterative **solver, Context *cx);

typedef struct {
    const double *ridge;      // n; NULL for none. Only a changed ridge costs a new preconditioner
    const double *values;     // s, n rows as wide as the Solution
    const double *tolerances; // by column, on the largest |s - (A + diag(ridge)) c - P a|
    bool warm;                // start from the coefficients that the Solution holds
    bool trial;               // a step of a search: the residual need not be confirmed
    double *fitted;           // optional: gets A c + P a, laid out as `values`
    // Optional, by column: the tolerance to settle for if the first is out of reach, and the most
    // to which the noise may raise that (see system_hidden_error).
    const double *bearable, *ceilings;
} IterativeRequest;

// A residual counts for less in a row whose ridge is so large that the row cannot move the fit.
// Unless it is a trial, the residual is confirmed by direct sums on a seeded sample of rows. Fails
// with ILL_CONDITIONED if a tolerance is out of reach. The result does not depend on the number of
// threads.
Status iterative_solve(Iterative *solver, const IterativeRequest *request, Solution *solution,
                       Context *cx);

// Two measurements that lie close together and disagree, by their indices in the System.
typedef struct {
    size_t first, second;
} Clash;

// After ILL_CONDITIONED: writes the worst clashes, at most `most`, and gives their number.
size_t iterative_clashes(const Iterative *solver, size_t most, Clash *clashes);
