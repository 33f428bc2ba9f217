// SPDX-License-Identifier: GPL-3.0-or-later
// The search for the candidate that its judges favour.
#pragma once

#include "solve/auto/judges.h"

// tune.c: tuning the free parts of a Candidate to one judge.

// Which parts are free. Those of extras always are.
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

// The caller sets the first two fields, and zeroes the rest. It must not move.
typedef struct {
    const Readings *readings;
    FreeParts freedom;
    bool likely; // the likelihood judges, and not the predictions across gaps
    bool exact;  // it is that of `likelihood`, and not that of the predictions in order
    Pool pool;
    GapTest test;
    Likelihood likelihood;
    double map[DIM_MAX * DIM_MAX]; // under which the test's predictors were picked
    double spacing;                // of the sites, in the candidates' coordinates
    double log_weight;             // of a typical reading, as a value in units of the spacing
    AddedTerms added;
    double gappiness;                 // the share of the errors across gaps that the gaps cause
    double spread[DIM_MAX * DIM_MAX]; // the covariance of the sites
    TrialKernel kernel;               // of the last judgement
    Verdict verdict;                  // likewise
    TrialKernel *variants;            // room for one of each variable
} Tuner;

#define SCOPED_TUNER(name) __attribute__((cleanup(tuner_free))) Tuner name

// Starts afresh, with a test under the candidate's map, whose gaps judge.
Status tuner_start(Tuner *tuner, TestUse use, const Candidate *start, Context *cx);
void tuner_free(Tuner *tuner);

// Twice the RMS distance of the mapped sites from their centre, and never 0.
double tuner_radius(const Tuner *tuner, const double *map);

// The neighbour whose distance is the spacing: samples often come in close pairs.
enum { SPACING_RANK = 3 };

// The logarithm of the lambda that smooths over about one spacing: for unit weights, and for the
// tuner's readings.
double lambda_for_spacing(const Criterion *criterion, size_t dim, double spacing);

double tuner_lambda_unit(const Tuner *tuner, const Criterion *criterion);

// Sets the kernel and the verdict, and leaves the predictions in the test.
Status tuner_judge(Tuner *tuner, const Candidate *candidate, Context *cx);

size_t map_variables(MapKind kind, size_t dim);

// Improves the candidate, from where it is, and sets its score. Whole extras have maps of the same
// kind. `goal` is as in a Descent.
Status tune(Tuner *tuner, MapKind kind, double goal, Candidate *candidate, Context *cx);

// Tries strong stretches in several directions, and keeps one if it beats `least`. Ridges that the
// samples barely resolve look like noise until the map is nearly right.
Status try_directions(Tuner *tuner, MapKind kind, double least, Candidate *candidate, Context *cx);

// search.c: which judge decides what, in the search for a criterion.
//
// At few places the likelihood is the steadier judge. At many it is ruled by the finest scale and
// makes poor maps, so gap validation decides. Where that finds heavy smoothing, its small fits see
// too few readings; they are then averaged in cells that the smoothing would blur anyway, and
// judged again. Richer forms come last.

// Other measures than values cost tens of times as much, so the search takes at most this many.
enum { MEASURED_MAX = 400 };

typedef struct {
    FreeParts freedom;
    bool whole_order;  // on a line, where those have an exact banded solver
    bool degree_given; // if not, it follows a whole order
    bool axes_alike;   // the user's axes may well share a unit, and are the default for `scale`
    bool gaps_only;    // leave out the likelihood
    bool exact;        // by the likelihood of the whole matrix alone
    bool terms;        // Matern's criterion and extras may be taken
} SearchPlan;

// The readings are distinct. A free lambda or kappa starts where the spacing suggests.
Status search_criterion(const Readings *readings, const SearchPlan *plan, Candidate *candidate,
                        Context *cx);

// assess.c: what held-out predictions say of the final candidate. The readings are distinct.

// Sets the choice's figures, its spots from the pool, and the variances of the readings' columns.
// `weight` is that of a typical row before repeats were merged.
Status candidate_assess(const Readings *readings, const Candidate *candidate, double weight,
                        Pool *pool, AutoChoice *choice, Context *cx);

// After a judgement across gaps: the mean weight that the fit gives a reading in its own fitted
// value.
double tuner_leverage(const Tuner *tuner);

// The factor on lambda that brings a leverage down toward ROBUST_LEVERAGE.
double stiffening(double leverage);

// Raises lambda until the fit cannot follow single readings, as a robust loss needs.
Status candidate_stiffen(const Readings *readings, Candidate *candidate, Context *cx);

// The variance of a curve of whole order in the middle of a gap between well known ends.
double gap_variance(double order, double gap);

// Whether a curve would leave the range of the values in its widest gap.
Status curve_swings(const Readings *readings, const Candidate *candidate, const double *variances,
                    bool *wild, Context *cx);

Candidate candidate_of_choice(const AutoProblem *problem, const AutoChoice *choice);
