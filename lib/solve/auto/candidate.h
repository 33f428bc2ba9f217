// SPDX-License-Identifier: GPL-3.0-or-later
// A criterion on trial, and the kernel that it gives in coordinates of about unit radius.
#pragma once

#include "covariance/added.h"
#include "measure/map.h"
#include "solve/auto/readings.h"

enum { EXTRAS_MAX = 3 };

// A further term on trial, in up to three dimensions: its variance times exp(-|map x|).
typedef struct {
    double log_variance;
    double map[TURNED_DIM_MAX * TURNED_DIM_MAX]; // dim x dim, and 0 along an axis that it drops
    bool whole; // it drops none, and may have directions of its own
} Extra;

// J, kappa and lambda apply in the coordinates `map` x, with x in the user's units.
typedef struct {
    Criterion criterion;
    int degree;
    double log_lambda;             // -INFINITY interpolates
    double map[DIM_MAX * DIM_MAX]; // dim x dim, by rows
    AddedTerms added;              // the user's
    size_t extra_count;
    Extra extras[EXTRAS_MAX];

} Candidate;

// Zeroed, it is empty. It keeps its covariance while candidates allow, until trial_kernel_free.
typedef struct {
    Covariance covariance; // without the extras
    Criterion criterion;   // in the working coordinates
    Trend trend;           // without the covariates
    Pool covariance_pool, pool;
    Probes probes; // the readings', of which only the measures are in the working coordinates
    double map[DIM_MAX * DIM_MAX]; // to the working coordinates
    double lambda;                 // there
    double log_factor; // the kernel in the user's units is exp(this) times the covariance
    size_t extra_count;
    Extra extras[EXTRAS_MAX]; // with their variances in the working units
} TrialKernel;

// `radius` is about that of the sites in the candidate's coordinates. If `like`, which may be NULL,
// has the same covariance, that is borrowed.
Status trial_kernel_set(TrialKernel *kernel, const TrialKernel *like, const Readings *readings,
                        const Candidate *candidate, double radius, Context *cx);
// As added_parse, with a copy of the text from the pool.
Status parse_chosen_term(const char *text, size_t dim, Pool *pool, AddedTerm *term, Context *cx);

// The extras as the terms of --add, rounded. Their texts are from the pool.
Status candidate_write_extras(const Candidate *candidate, size_t dim, Pool *pool, AddedTerms *terms,
                              Context *cx);

void trial_kernel_free(TrialKernel *kernel);
