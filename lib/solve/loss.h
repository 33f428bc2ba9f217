// SPDX-License-Identifier: GPL-3.0-or-later
// Losses other than the square, for any method that can do a weighted least-squares fit. The
// caller owns every array.
#pragma once

#include "solve/smoothing.h"

typedef enum { LOSS_L2, LOSS_L1, LOSS_LP, LOSS_HUBER } LossKind;

typedef struct {
    LossKind kind;
    double parameter; // P > 1 in |e|^P, or Huber's K
} Loss;

// How fast the loss grows far out: P, which is 1 for Huber's.
double loss_power(const Loss *loss);

double loss_value(const Loss *loss, double error);

// Half the mean curvature of the loss under normal noise: the weight of an equivalent square.
double loss_equivalent_weight(const Loss *loss, double deviation);

// The e that minimises loss(e) + (e - pull)^2 / (2 step): the inner step of a splitting method.
double loss_proximal(const Loss *loss, double pull, double step);

typedef struct {
    size_t count;
    const double *given;
    const double *sigmas; // NULL: all 1
    void *self;

    // Minimises sum weights_i (fitted_i - targets_i)^2 + lambda J and keeps that solution as the
    // method's current one. Weights are positive, and may span 16 powers of ten.
    Status (*fit)(void *self, double lambda, const double *weights, const double *targets,
                  double *fitted, Context *cx);

    // Only for loss_choose_lambda: the least-squares fit of `targets`, with weights 1 / sigma^2, at
    // the lambda that `smoothing` picks.
    Status (*smooth)(void *self, const Smoothing *smoothing, const double *targets, double *lambda,
                     Trial *trial, double *fitted, Context *cx);

    double tolerance; // on the fitted values, as a share of their range; 0 for a direct solver
    size_t columns;   // that share `count`, if a Trial's df is that of one column; else 0
    // Optional, from find_steep_trend: a part of `given` that the method leaves unpenalised.
    const double *trend;
} LossProblem;

static inline double loss_sigma(const LossProblem *problem, size_t index)
{
    return problem->sigmas ? problem->sigmas[index] : 1;
}

static inline double loss_trend(const LossProblem *problem, size_t index)
{
    return problem->trend ? problem->trend[index] : 0;
}

// Minimises sum loss((fitted - given) / sigma) + lambda J, lambda > 0, by Newton steps that are
// each one call of `fit`. The last call leaves the answer with the method.
Status loss_minimise(const Loss *loss, const LossProblem *problem, double lambda, double *fitted,
                     size_t *iterations, Context *cx);

// The lambda under this loss that smooths as much as the rule asks of least squares on the data
// with their outliers drawn in. `trial` describes that fit. A fixed rule gives its own.
Status loss_choose_lambda(const Loss *loss, const LossProblem *problem, const Smoothing *smoothing,
                          double *lambda, Trial *trial, Context *cx);
