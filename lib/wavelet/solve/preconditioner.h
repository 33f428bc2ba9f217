// SPDX-License-Identifier: GPL-3.0-or-later
// A sparse inverse Cholesky factor Z of the samples' Gram matrix plus their noise, so that Z' Z is
// nearly its inverse (Vecchia 1988). With the samples ranked from coarse to fine, each row is the
// error of predicting one sample from its nearest coarser ones; the `head` coarsest are each
// predicted from all before them. The arrays belong to the Pool.
#pragma once

#include "wavelet/solve/system.h"

typedef struct {
    size_t total;  // samples, with those left out
    size_t active; // without them

    size_t head, stride;
    uint32_t *head_sites;
    double *head_rows; // a lower triangle, head x stride

    uint32_t *tail_sites; // (active - head) x GRAM_STRIP
    double *tail_rows;
} SparseInverse;

// If no more than `exact_up_to` samples have weight, the inverse is exact.
Status preconditioner_make(const LinearProblem *problem, size_t exact_up_to, Pool *pool,
                           SparseInverse *inverse, Context *cx);

// product = Z' Z x.
void preconditioner_apply(const SparseInverse *inverse, const double *x, double *product);
