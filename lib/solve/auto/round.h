// SPDX-License-Identifier: GPL-3.0-or-later
// One set of readings with its judges, and the evidence on which a candidate displaces another.
#pragma once

#include "solve/auto/search.h"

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
