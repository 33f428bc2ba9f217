// SPDX-License-Identifier: GPL-3.0-or-later
// The kriging variances of one column of a radial spline: from the dense matrix where that is
// worth its cost, and otherwise from local solves. Its arrays belong to the Pool.
#pragma once

#include "tps/model/local_kriging.h"

typedef struct {
    KrigingRows rows;
    LocalKriging *local; // or if NULL,
    Kriging dense;
} Variances;

Status variances_open(const Spline *spline, size_t column, Covariance *covariance, Pool *pool,
                      Variances *variances, Context *cx);

// As kriging_variances.
Status variances_at(const Variances *variances, const Probes *targets, const double *covariates,
                    double *results, size_t stride, Context *cx);
