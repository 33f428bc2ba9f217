// SPDX-License-Identifier: GPL-3.0-or-later
// Tuning the free parts of a Candidate to one judge.
#pragma once

#include "solve/auto/likelihood.h"
#include "solve/auto/verdict.h"

// Which parts are free.  Those of extras always are.
typedef struct {
    bool order, kappa, lambda, scale, rotation;
    double least_order, most_order;
    bool no_priors; // the judge alone decides
} FreeParts;

// Which maps a tuning tries. All keep the determinant.
typedef enum {
    MAP_FIXED,
    MAP_ALONG,   // the axis of the strings is stretched
    MAP_SCALED,  // the mapped axes are stretched
    MAP_TURNED,  // the user's axes are turned first
    MAP_GENERAL, // both
} MapKind;

// tuner_free frees its kernel. What it points to must outlive it.
typedef struct {
    const Readings *readings;
    const FreeParts *freedom;
    Likelihood *likelihood; // the judge; or if NULL,
    const GapTest *test;
    bool likely;       // by its predictions in order, and not by those across gaps
    double spacing;    // of the sites, in the candidates' coordinates
    double log_weight; // of a typical reading, as a value in units of the spacing
    AddedTerms added;
    double gappiness;                 // the share of the errors across gaps that the gaps cause
    double spread[DIM_MAX * DIM_MAX]; // the covariance of the sites
    double goal;                      // as in a Descent
    TrialKernel kernel;
} Tuner;

// `test` was made under the map of `start`.
Status tuner_init(Tuner *tuner, const FreeParts *freedom, const GapTest *test,
                  const Candidate *start, Context *cx);
void tuner_free(Tuner *tuner);

// Twice the RMS distance of the mapped sites from their centre, and never 0.
double tuner_radius(const Tuner *tuner, const double *map);

// The neighbour whose distance is the spacing: samples often come in close pairs.
enum { SPACING_RANK = 3 };

// The logarithm of the lambda that smooths over about one spacing: for unit weights, and for the
// tuner's readings.
double lambda_for_spacing(const Criterion *criterion, size_t dim, double spacing);

double tuner_lambda_unit(const Tuner *tuner, const Criterion *criterion);

// The kernel stays set to the candidate.
Status tuner_judge(Tuner *tuner, const Candidate *candidate, Verdict *verdict, Context *cx);

size_t map_variables(MapKind kind, size_t dim);

// Improves the candidate, from where it is. Whole extras have maps of the same kind.
Status tune(Tuner *tuner, MapKind kind, Candidate *candidate, double *score, Context *cx);

// Tries strong stretches in several directions, and keeps one if it scores better. Ridges that the
// samples barely resolve look like noise until the map is nearly right.
Status try_directions(Tuner *tuner, MapKind kind, Candidate *candidate, double *score, Context *cx);
