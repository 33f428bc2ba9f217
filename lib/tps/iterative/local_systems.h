// SPDX-License-Identifier: GPL-3.0-or-later
// The small dense problems behind the preconditioner: the best prediction of one measurement from a
// few others, solved for TILE measurements at once, one to a vector lane.
#ifndef GENSAMP_TPS_ITERATIVE_LOCAL_SYSTEMS_H
#define GENSAMP_TPS_ITERATIVE_LOCAL_SYSTEMS_H

#include "kernel/green.h"

// With l and g a measurement's rows of `lagrange` and `coupling`, the covariance of i and j is
// their kernel - l_i . g_j - g_i . l_j, and their noise. A view, which owns nothing.
typedef struct {
    const Green *green;
    Probes probes;
    size_t terms;
    double *lagrange, *coupling;
    double *noise;
    uint32_t *parents; // NULL, or for each measurement the one that it is merged into,
    double *shared;    // and the covariance of their noise
} Covariance;

// The numbers of scratch that predict_rows needs.
size_t prediction_work(const Covariance *covariance, size_t width);

// For `count` <= TILE rows of members, as in an Ordering: the weights of the error in predicting
// the last from the others, scaled to unit variance. False if memory ran out. Thread-safe.
bool predict_rows(const Covariance *covariance, size_t width, size_t count, const uint32_t *members,
                  double *weights, double *work);

#endif
