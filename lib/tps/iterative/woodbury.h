// SPDX-License-Identifier: GPL-3.0-or-later
// The Preconditioner P of all but the terms of low rank, made into that of the whole covariance by
// Woodbury's identity:
//
//     P - P S (1 + G S' P S)^-1 G S' P.
//
// Its arrays belong to the Pool passed in.
#pragma once

#include "covariance/low_rank.h"
#include "tps/iterative/preconditioner.h"

typedef struct {
    LowRank split; // make the Preconditioner for its `rest`
    double *core;  // (1 + G S' P S)^-1 G
    double *loads, *work;
} Woodbury;

Status woodbury_init(Woodbury *self, const Covariance *covariance, const Probes *probes, Pool *pool,
                     Context *cx);

// After each preconditioner_factor.
Status woodbury_factor(Woodbury *self, const Preconditioner *inner, Context *cx);

// As preconditioner_correct.
void woodbury_correct(const Woodbury *self, const Preconditioner *inner, const double *residual,
                      double *correction);
