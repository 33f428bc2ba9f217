// SPDX-License-Identifier: GPL-3.0-or-later
// The best prediction of one measurement from a few others, for many such sets: the small solves
// behind the preconditioner and the held-out errors. They run TILE at once, one to a vector lane.
//
// With l and g a measurement's features, the covariance of i and j is their entry of the
// Covariance, less l_i . g_j + g_i . l_j, plus their noise.
#pragma once

#include "covariance/covariance.h"

enum { PREDICTION_WIDTH_MAX = 128 };

// What the caller says of the members of one set. Member k has row k * stride of each array.
typedef struct {
    size_t stride;
    double *sites;    // rows of dim
    double *features; // rows of 2 x terms: l, then g
    double *noise;
    // Optional, and by member: another one, and the covariance of their noise. It starts as 0.
    size_t *partners;
    double *shared;
} Members;

// Sets from `first` on, one to a lane, in one thread's arrays. Lanes past `count` repeat the
// others.
typedef struct {
    size_t first, count;
    double *triangle, *features, *nuggets, *weights; // with a last index for the lane
    double *sites, *rows, *noise;                    // the lanes take turns by member
    double *work;                                    // as covariance_triangles asks
    double *spare;
} PredictionTile;

typedef struct {
    const Covariance *covariance;
    const Probes *probes; // of which only the measures are read
    size_t terms;
    size_t count, width; // the width is a multiple of 4
    // count x width probes: the predictors, then the target, which also fills the places of any
    // predictors that are lacking.
    const uint32_t *members;
    // These are called on any thread. `take` gets the weights of the error in a prediction, scaled
    // to unit variance and TILE apart.
    void *self;
    void (*describe)(const void *self, const uint32_t *members, const Members *rows);
    void (*take)(void *self, const uint32_t *members, const double *weights);
    // Optional, and for a whole tile. The first may add to its triangle. The second sees it as a
    // Cholesky factor, with reciprocals on the diagonal. They share `spare` numbers.
    Status (*extend)(const void *self, const PredictionTile *tile, Context *cx);
    Status (*examine)(const void *self, const PredictionTile *tile, Context *cx);
    size_t spare;
} Predictions;

// Results do not depend on the number of threads.
Status predict_all(const Predictions *job, Context *cx);
