// SPDX-License-Identifier: GPL-3.0-or-later
// Small blocks of the samples' Gram matrix: the sum over the basis of psi(x) psi(y) / stiffness.
// A Gram is one thread's working space, and belongs to the Pool.
#pragma once

#include "wavelet/solve/system.h"

// Blocks are built in strips of so many columns.
enum { GRAM_STRIP = 32 };

typedef struct {
    const LinearProblem *problem;
    uint32_t *tenants; // the site, from 1, in each slot of a cache of covers
    uint32_t *firsts;  // slots x levels x dim
    double *covers;    // the same x (taps - 1)
    uint32_t *places;  // the slots of the current block's sites
    double *table;     // side x GRAM_STRIP: a strip's scaling functions on one level and axis
    double *product;   // most x GRAM_STRIP
} Gram;

// For blocks of up to `most` sites. Failure marks the pool.
Gram gram_make(const LinearProblem *problem, size_t most, Pool *pool);

// Fills the lower triangle of `block`, whose rows are `stride` apart, a multiple of GRAM_STRIP.
void gram_block(Gram *gram, size_t count, const uint32_t *sites, size_t stride, double *block);
