// SPDX-License-Identifier: GPL-3.0-or-later
// A criterion on trial, and the kernel that it gives in coordinates of about unit radius.
#ifndef GENSAMP_SOLVE_AUTO_CANDIDATE_H
#define GENSAMP_SOLVE_AUTO_CANDIDATE_H

#include "covariance/added.h"
#include "measure/map.h"
#include "solve/auto/readings.h"

// J, kappa and lambda apply in the coordinates `map` x, with x in the user's units.
typedef struct {
    Criterion criterion;
    int degree;
    double log_lambda;             // -INFINITY interpolates
    double map[DIM_MAX * DIM_MAX]; // dim x dim, by rows
    AddedTerms added;
} Candidate;

// Zeroed, it is empty. It keeps its covariance while candidates allow; trial_kernel_free
// frees it.
typedef struct {
    Covariance covariance;
    Criterion criterion; // in the working coordinates
    Trend trend;         // without the covariates
    Pool covariance_pool, pool;
    Probes probes; // the readings', with their measures in the working coordinates but not their
                   // sites
    double map[DIM_MAX * DIM_MAX]; // to the working coordinates
    double lambda;                 // there
    double log_factor; // the kernel in the user's units is exp(this) times the covariance
} TrialKernel;

// `radius` is about that of the sites in the candidate's coordinates.
Status trial_kernel_set(TrialKernel *kernel, const Readings *readings, const Candidate *candidate,
                        double radius, Context *cx);
void trial_kernel_free(TrialKernel *kernel);

#endif
