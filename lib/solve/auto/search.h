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

// search.c: which judge decides what, in the search for a criterion.
//
// At few places the likelihood is the steadier judge. At many it is ruled by the finest scale and
// makes poor maps, so gap validation decides. Where that finds heavy smoothing, its small fits see
// too few readings; they are then averaged in cells that the smoothing would blur anyway, and
// judged again. Richer forms come last.

// The most places at which the likelihood is the first judge.
enum { LIKELIHOOD_MAX = 1000 };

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

// round.c: one set of readings with its judges, and the evidence that displaces a candidate.

// round_free frees what it holds.
typedef struct {
    const SearchPlan *plan;
    const Readings *readings;
    size_t places;     // that are distinct, across any strings
    bool likely;       // the likelihood is the first judge
    FreeParts freedom; // the plan's, without a whole order
    Pool pool;
    GapTest test;
    Likelihood likelihood;
    Tuner tuner;
    double map[DIM_MAX * DIM_MAX]; // under which the predictors were picked
} Round;

void round_free(Round *round);

// Picks the predictors under the candidate's map.
Status round_pick(Round *round, const Candidate *candidate, Context *cx);

// Whether they are the wrong ones for this map.
bool round_is_stale(const Round *round, const double *map);

// The widest that the plan allows.
MapKind round_map_kind(const Round *round);

// What a gain in the score must exceed: a fixed part, and so many of its standard errors. A gain
// that rests on one region is about one of those.
typedef struct {
    double least, errors;
} Evidence;

// What so many further variables gain by chance, before the tuner's judge.
double round_price(const Round *round, size_t variables);

// By how much the gain of `second` over `first` exceeds the evidence, before that judge.
Status round_surplus(Round *round, const Candidate *first, const Candidate *second, Evidence needed,
                     double *surplus, Context *cx);

// Tunes a map of this kind from `rival`, whose score is given, and takes it as `best` on evidence.
Status round_try_map(Round *round, MapKind kind, double score, Candidate *rival, Candidate *best,
                     Context *cx);
